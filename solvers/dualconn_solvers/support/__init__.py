"""Tools that every package needs: compilation, threads, and checks on arguments."""

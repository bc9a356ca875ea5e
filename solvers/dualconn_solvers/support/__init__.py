"""What every package needs: compiling, threads, and checks on arguments."""

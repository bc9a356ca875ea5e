"""Where slots come from: walking users, fixed networks, datasets and traces."""

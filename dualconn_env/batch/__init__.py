"""A batch of episodes: its state, and a core for each environment."""

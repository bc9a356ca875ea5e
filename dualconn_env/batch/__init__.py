"""A batch of episodes: its settings, its state, and a core for each environment."""

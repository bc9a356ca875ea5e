"""What every environment is built on: a batch of episodes, its observations and outcomes."""

"""What every environment is built on: settings, episodes, observations and outcomes."""

"""One folder for each environment: its recipes and shipped weights."""

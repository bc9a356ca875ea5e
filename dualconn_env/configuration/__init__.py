"""What decides an environment's episodes: its arguments, its scenario as data, and its seeds."""

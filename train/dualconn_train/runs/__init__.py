"""A training run on disk: its configuration, its checkpoint and its log."""

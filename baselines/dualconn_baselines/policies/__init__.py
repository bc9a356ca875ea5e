"""The baselines, which need no training."""

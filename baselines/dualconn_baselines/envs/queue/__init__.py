"""The baselines and the report of DualConnQueue-v0."""

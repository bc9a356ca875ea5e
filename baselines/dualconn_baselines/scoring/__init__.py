"""Plays a policy on held-out episodes, and reports its figures with their conditions."""

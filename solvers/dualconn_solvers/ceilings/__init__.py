"""Bounds on the expected score of a policy that is told more than it may know, but not all."""

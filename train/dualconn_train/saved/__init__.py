"""Policies on disk: plain arrays, runs, the shipped weights, and how each is named and loaded."""

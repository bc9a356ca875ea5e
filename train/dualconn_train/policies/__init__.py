"""Trained policies: how they act, and how they are saved and loaded."""

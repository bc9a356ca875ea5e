"""Scenes as plots and as text."""

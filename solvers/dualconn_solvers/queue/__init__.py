"""Solves an episode in which traffic may wait, when all of its slots are known in advance."""

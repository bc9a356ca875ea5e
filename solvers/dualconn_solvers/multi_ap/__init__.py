"""Solves an episode with several APs and handovers, when all its slots are known in advance."""

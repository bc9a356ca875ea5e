"""Solves one slot in which several APs share a channel, so that every user interferes at each."""

"""Several APs: who is attached to which in each slot, when a handover takes a slot."""

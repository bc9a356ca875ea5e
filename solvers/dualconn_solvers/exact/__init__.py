"""The exact method for one slot, its quick bound, admission control and repair."""

"""What an action does, what is observed and what is paid, mostly as kernels for one slot."""

"""The learning algorithms. `runs.training` has the loop that validates and saves them."""

"""The learners, and the loop that validates and saves them."""

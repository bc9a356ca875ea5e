"""A folder for each environment. Its `__init__` gives its id as `ENV`, and its `BENCHMARK`."""

"""A folder for each environment, with its `BENCHMARK`. `registry.BENCHMARKS` lists them."""

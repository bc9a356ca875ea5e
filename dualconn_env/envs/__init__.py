"""A folder for each environment. `registry.ENVIRONMENTS` lists them."""

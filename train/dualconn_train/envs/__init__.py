"""A folder for each environment, with its shipped weights and its tuned recipes.

Its `__init__` gives its id as `ENV`, and `RECIPES` by action mode, learner and network. A learner's
first network is its default. Recipes are chosen on validation slots, and `steps` counts slots.
`PARTS` may name a learner or a kind of policy that lives in the folder.
"""

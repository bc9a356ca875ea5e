"""A folder for each environment, with its shipped weights and its tuned recipes.

Each has `RECIPES` by action mode, learner and network. A learner's first network is its default.
Recipes are chosen on validation slots, and `steps` counts slots. `registry` lists the folders.
"""

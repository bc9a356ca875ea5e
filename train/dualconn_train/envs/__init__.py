"""A folder for each environment, with its shipped weights and its tuned recipes.

Each folder has `RECIPES`, which is indexed by action mode, learner and network. A learner's first
network is its default. The recipes were chosen on validation slots, and their `steps` count slots.
`registry` lists the folders.
"""

"""A scenario draws the channels and demands of each episode, from a model or from stored data."""

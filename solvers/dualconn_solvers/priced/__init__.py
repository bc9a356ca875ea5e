"""The *priced slot*, in which traffic has a value and need not be sent.

Its aim is the greatest *profit*, which is the value of what is sent less its cost. The bounds for
whole episodes are built from it.
"""

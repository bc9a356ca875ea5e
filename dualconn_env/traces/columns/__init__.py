"""The third step: from a table to the columns of gains, demands and labels that were asked for.

A *role* is what a column is for. The roles with values are "gain_ap", "gain_bs" and "demand". Those
with labels are "slot", "user", "episode" and "cell". A *gap* is a missing value.
"""

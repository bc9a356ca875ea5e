"""The fourth step: from the rows of those columns to values for each slot, user and AP.

A *role* is what a column is for, such as "gain_ap", "demand" or "slot". A *gap* is a missing value.
A *cell* is a station that a log has heard, and which may become an AP.
"""

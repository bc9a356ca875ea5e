"""The fourth step: from the rows of those columns to values for each slot, user and AP."""

"""The third step: from a table to the columns of gains, demands and labels that were asked for."""

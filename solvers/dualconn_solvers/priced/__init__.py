"""One slot in which traffic has a value and need not be sent: the subproblem of every bound."""

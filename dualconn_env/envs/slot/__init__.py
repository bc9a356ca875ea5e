"""DualConn-v0: the paper's problem, in which each slot stands alone."""

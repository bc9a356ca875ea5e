"""The baselines and suites of DualConn-v0."""

"""DualConnStale-v0: DualConn-v0 with outdated channel state information (CSI)."""

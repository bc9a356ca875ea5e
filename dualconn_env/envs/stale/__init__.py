"""DualConnStale-v0: DualConn-v0 with other defaults, under which the CSI is outdated."""

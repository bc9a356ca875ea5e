"""DualConnQueue-v0: traffic may wait for a better channel, until its deadline."""

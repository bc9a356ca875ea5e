"""DualConnCoChannel-v0: several APs that share one channel, with a price on energy."""

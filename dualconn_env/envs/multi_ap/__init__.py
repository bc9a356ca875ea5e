"""DualConnMultiAP-v0: users choose among several APs, and a handover takes a slot."""

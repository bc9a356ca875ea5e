"""DualConnMultiAP-v0: users choose among several APs, and a handover takes a slot."""

from dualconn_env.envs.multi_ap.core import MultiApCore

ENV, CORE = "DualConnMultiAP-v0", MultiApCore

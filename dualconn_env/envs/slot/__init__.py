"""DualConn-v0: the paper's problem, in which each slot stands alone."""

from dualconn_env.envs.slot.core import SlotCore

ENV, CORE = "DualConn-v0", SlotCore

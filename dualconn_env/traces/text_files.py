"""The old home of NUMBER."""

from dualconn_env.traces.spelling import NUMBER as NUMBER

"""The dual-connectivity offloading problem, its link equations and its solvers."""

from dualconn_solvers import links
from dualconn_solvers.cochannel.slots import solve_cochannel
from dualconn_solvers.exact.admission import admit
from dualconn_solvers.methods import Solution, solve
from dualconn_solvers.multi_ap.episode import solve_handovers
from dualconn_solvers.paper.power_control import foschini_miljanic
from dualconn_solvers.paper.protocol import run_protocol
from dualconn_solvers.problem import Problem
from dualconn_solvers.queue.episode import solve_episode

__all__ = [
    "Problem",
    "Solution",
    "admit",
    "foschini_miljanic",
    "links",
    "run_protocol",
    "solve",
    "solve_cochannel",
    "solve_episode",
    "solve_handovers",
]

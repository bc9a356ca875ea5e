"""The dual-connectivity offloading problem, its link equations and its solvers."""

from dualconn_solvers import links
from dualconn_solvers.admission import admit
from dualconn_solvers.methods import Solution, solve
from dualconn_solvers.problem import Problem

__all__ = ["Problem", "Solution", "admit", "links", "solve"]

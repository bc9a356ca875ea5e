"""The problem for SCIP, written from the paper's section IV-C and sharing no code with ours."""

import math

import pyscipopt


def solve_with_scip(problem, gap=1e-7, tolerance=None, seconds=None):
    """The optimal cost, or None if infeasible. Raises TimeoutError past `seconds`."""
    model = pyscipopt.Model()
    model.hideOutput()
    model.setParam("limits/gap", gap)
    if tolerance:
        model.setParam("numerics/feastol", tolerance)
    if seconds:
        model.setParam("limits/time", seconds)

    wide, narrow = problem.bandwidth_ap / 1e6, problem.bandwidth_bs / 1e6  # rates are in Mbit/s
    noise = model.addVar(lb=0, ub=1)
    shares, spend = [], 0
    for i in range(problem.n_users):
        demand = problem.demand[i] / 1e6
        noise_ap = problem.bandwidth_ap * problem.noise_density / problem.gain_ap[i]
        noise_bs = problem.bandwidth_bs * problem.noise_density / problem.gain_bs[i]
        share = model.addVar(lb=0, ub=1 - 2 ** (-demand / wide))
        rate = model.addVar(lb=0, ub=demand)
        to_ap = model.addVar(lb=0, ub=problem.max_power_ap[i])
        to_bs = model.addVar(lb=0, ub=problem.max_power_bs[i])
        model.addCons(share == 1 - pyscipopt.exp(-math.log(2) / wide * rate))
        model.addCons(share <= to_ap * noise / noise_ap)
        model.addCons(pyscipopt.exp(math.log(2) / narrow * (demand - rate)) <= 1 + to_bs / noise_bs)
        model.addCons(to_ap + to_bs <= problem.max_power[i])
        shares.append(share)
        spend += problem.price_ap * rate + problem.price_bs * (demand - rate)
    model.addCons(noise + pyscipopt.quicksum(shares) == 1)
    model.setObjective(spend)
    model.optimize()

    if model.getStatus() == "timelimit":
        raise TimeoutError
    return None if model.getStatus() == "infeasible" else model.getObjVal() / 1e3

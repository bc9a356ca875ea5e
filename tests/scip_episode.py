"""An episode with queues for SCIP, as flows from arrivals to slots. It shares no code with ours."""

import math

import pyscipopt


def _add_slot(model, problem, t):
    """The AP and BS rates of one slot, in Mbit/s, under equations (1), (2) and (5) to (7)."""
    wide, narrow = problem.bandwidth_ap / 1e6, problem.bandwidth_bs / 1e6
    noise, shares, rates = model.addVar(lb=0, ub=1), [], []
    for i in range(problem.n_users):
        snr_ap = problem.gain_ap[t, i] / (problem.bandwidth_ap * problem.noise_density)
        snr_bs = problem.gain_bs[t, i] / (problem.bandwidth_bs * problem.noise_density)
        to_ap = model.addVar(lb=0, ub=problem.max_power_ap[i])
        to_bs = model.addVar(lb=0, ub=problem.max_power_bs[i])
        rate_ap = model.addVar(lb=0, ub=wide * math.log2(1 + snr_ap * problem.max_power_ap[i]))
        rate_bs = model.addVar(lb=0, ub=narrow * math.log2(1 + snr_bs * problem.max_power_bs[i]))
        share = model.addVar(lb=0, ub=1)
        model.addCons(share >= 1 - pyscipopt.exp(-math.log(2) / wide * rate_ap))
        model.addCons(share <= snr_ap * to_ap * noise)
        model.addCons(pyscipopt.exp(math.log(2) / narrow * rate_bs) <= 1 + snr_bs * to_bs)
        model.addCons(to_ap + to_bs <= problem.max_power[i])
        shares.append(share)
        rates.append((rate_ap, rate_bs))
    model.addCons(noise + pyscipopt.quicksum(shares) == 1)
    return rates


def solve_episode_with_scip(problem, deadlines, price_late, gap=1e-5, nodes=20_000):
    """A lower and an upper bound on the least mean cost. They are within `gap` if nodes suffice."""
    model = pyscipopt.Model()
    model.hideOutput()
    model.setParam("limits/gap", gap)
    model.setParam("limits/totalnodes", nodes)
    model.setParam("numerics/feastol", 1e-8)

    slots, spend = len(problem.demand), 0
    rates = [_add_slot(model, problem, t) for t in range(slots)]
    for i, deadline in enumerate(deadlines):
        sent = [[] for _ in range(slots)]
        for arrival in range(slots):
            window = range(arrival, min(arrival + deadline + 1, slots))
            flows, late = [model.addVar(lb=0) for _ in window], model.addVar(lb=0)
            model.addCons(pyscipopt.quicksum(flows) + late == problem.demand[arrival, i] / 1e6)
            for t, flow in zip(window, flows, strict=True):
                sent[t].append(flow)
            spend += price_late * late
        for t in range(slots):
            rate_ap, rate_bs = rates[t][i]
            model.addCons(rate_ap + rate_bs == pyscipopt.quicksum(sent[t]))
            spend += problem.price_ap * rate_ap + problem.price_bs * rate_bs
    model.setObjective(spend)
    model.optimize()
    return model.getDualbound() / 1e3 / slots, model.getPrimalbound() / 1e3 / slots

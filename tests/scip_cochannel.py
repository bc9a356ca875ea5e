"""A slot whose APs share a channel, for SCIP. It shares no code with our solver."""

import math
from typing import NamedTuple

import numpy as np
import pyscipopt


class Bracket(NamedTuple):
    lower_bound: float
    cost: float
    power_ap: np.ndarray
    finished: bool


def solve_with_scip(problems, price_late=30, price_energy=0, gap=1e-3, seconds=60):
    """SCIP's bound and cost in $/s, its AP powers, and whether it reached the gap in time.

    Each user has a binary variable for each AP. Its SINR is at most that at the chosen AP.
    """
    p = problems[0]
    model = pyscipopt.Model()
    model.hideOutput()
    model.setParams({"limits/gap": gap, "limits/time": seconds})

    wide, narrow = p.bandwidth_ap / 1e6, p.bandwidth_bs / 1e6  # rates are in Mbit/s
    limit_ap = np.minimum(p.max_power_ap, p.max_power)
    gains = np.array([each.gain_ap for each in problems]) / (p.bandwidth_ap * p.noise_density)
    # An AP power is in units of the noise at the user's strongest AP. In W, the powers of strong
    # users would be smaller than SCIP's tolerances.
    watts = 1 / gains.max(axis=0)
    powers = [model.addVar(ub=limit) for limit in limit_ap / watts]
    heard = [[g * w * x for g, w, x in zip(to_ap, watts, powers, strict=True)] for to_ap in gains]
    spend = 0
    for i in range(p.n_users):
        demand = p.demand[i] / 1e6
        most_sinr = min(2 ** (demand / wide) - 1, limit_ap[i] / watts[i])
        chosen = [model.addVar(vtype="B") for _ in problems]
        sinrs = [model.addVar(ub=most_sinr) for _ in problems]
        model.addCons(pyscipopt.quicksum(chosen) == 1)
        for at_ap, sinr, is_chosen in zip(heard, sinrs, chosen, strict=True):
            others = pyscipopt.quicksum(at_ap[:i] + at_ap[i + 1 :])
            model.addCons(sinr <= most_sinr * is_chosen)
            model.addCons(sinr * (1 + others) <= at_ap[i])
        rate_ap, rate_bs, late = (model.addVar(ub=demand) for _ in range(3))
        power_bs = model.addVar(ub=p.max_power_bs[i])
        snr_bs = power_bs * p.gain_bs[i] / (p.bandwidth_bs * p.noise_density)
        model.addCons(rate_ap <= wide / math.log(2) * pyscipopt.log(1 + pyscipopt.quicksum(sinrs)))
        model.addCons(rate_bs <= narrow / math.log(2) * pyscipopt.log(1 + snr_bs))
        model.addCons(rate_ap + rate_bs + late == demand)
        power = watts[i] * powers[i] + power_bs
        model.addCons(power <= p.max_power[i])
        spend += p.price_ap * rate_ap + p.price_bs * rate_bs + price_late * late
        spend += 1e3 * price_energy * power
    model.setObjective(spend)
    model.optimize()

    power_ap = np.clip(watts * [model.getVal(power) for power in powers], 0, limit_ap)
    finished = model.getStatus() != "timelimit"
    return Bracket(model.getDualbound() / 1e3, model.getObjVal() / 1e3, power_ap, finished)

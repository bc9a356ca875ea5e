"""An Outcome laid out as `info`: for one environment, or as arrays for a vector environment."""

from typing import Any

from dualconn_env.reward import FLAGS, TERMINATED, TOTALS, Outcome
from dualconn_solvers.jit import Flags
from dualconn_solvers.shares import ALLOCATION

KEYS = (*TOTALS[1:], *FLAGS[:TERMINATED], *ALLOCATION, "unserved", "admitted")
_MASKS = tuple("_" + key for key in KEYS)


def infos(outcome: Outcome) -> list[dict[str, Any]]:
    """A dict for each environment, with Python scalars."""
    totals, flags, allocations, unserved, admitted, _ = outcome
    return [
        {
            "cost": cost,
            "optimal_cost": optimal_cost,
            "score": score,
            "violation": violation,
            "feasible": feasible,
            "certified": certified,
            "fallback": fallback,
            "repaired": repaired,
            "rate_ap": allocations[env, 0],
            "rate_bs": allocations[env, 1],
            "power_ap": allocations[env, 2],
            "power_bs": allocations[env, 3],
            "unserved": unserved[env],
            "admitted": admitted[env],
        }
        for env, (
            (_, cost, optimal_cost, score, violation),
            (feasible, certified, fallback, repaired, _, _),
        ) in enumerate(zip(totals.T.tolist(), flags.T.tolist(), strict=True))
    ]


def vector_info(outcome: Outcome, mask: Flags) -> dict[str, Any]:
    """Gymnasium's dict of arrays, each with its `_key` mask. Zero outside `mask`."""
    if not mask.any():
        return {}
    totals, flags, allocations, unserved, admitted, _ = outcome
    columns = [*totals[1:], *flags[:TERMINATED], *allocations.swapaxes(0, 1), unserved, admitted]
    if not mask.all():
        columns = [(column.T * mask).T for column in columns]
    info = dict(zip(KEYS, columns, strict=True))
    info.update(zip(_MASKS, mask[None].repeat(len(KEYS), axis=0), strict=True))
    return info

"""The cost minimisation problem of one slot, or of a batch of slots.

Compiled code takes a problem as *records*, which are NumPy arrays with named fields and an element
for each user. A *slot's* records hold the two gains and the demand. The *network's* records hold
the power limits, the bandwidths, the noise density and the prices.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Floats, Records, record

SLOT_FIELDS = ("gain_ap", "gain_bs", "demand")
LIMIT_FIELDS = ("max_power_ap", "max_power_bs", "max_power")
SCALAR_FIELDS = ("bandwidth_ap", "bandwidth_bs", "noise_density", "price_ap", "price_bs")
NETWORK_FIELDS = LIMIT_FIELDS + SCALAR_FIELDS

# Kernels take a problem as two arrays with a record per user: what changes from slot to slot,
# and what does not. The scalars are repeated for each user, so one user's data stand alone.
SLOT = record(" ".join(SLOT_FIELDS))
NETWORK = record(" ".join(NETWORK_FIELDS))

GBIT = 1e9
_DECIBELS = "Gains are linear power ratios; if these are in dB, pass 10**(dB / 10)."


@checks.suggesting
@dataclass(frozen=True, eq=False, init=False)
class Problem:
    """The users' channels and demands, with the network's limits and prices. It is immutable.

    Args:
        gain_ap, gain_bs: Linear power gains from 0 to 1, shaped `(users,)` or `(batch, users)`.
        demand: bit/s; a scalar, per user, or shaped as the gains. 0 is an idle user.
        max_power_ap, max_power_bs, max_power: W; each radio's limit and the limit on their sum.
            Scalar or per user.
        bandwidth_ap: Hz, shared by all users.
        bandwidth_bs: Hz, for each user.
        noise_density: W/Hz.
        price_ap, price_bs: $/Gbit. The AP must be the cheaper.

    `demand` is stored in the shape of the gains, and the limits per user. `problem[i]` is slot
    `i` of a batch, and `dataclasses.replace` makes a changed copy.
    """

    gain_ap: Floats
    gain_bs: Floats
    demand: Floats
    max_power_ap: Floats
    max_power_bs: Floats
    max_power: Floats
    bandwidth_ap: float
    bandwidth_bs: float
    noise_density: float
    price_ap: float
    price_bs: float

    def __init__(
        self,
        gain_ap: ArrayLike,
        gain_bs: ArrayLike,
        demand: ArrayLike,
        *,
        max_power_ap: ArrayLike = 0.2,
        max_power_bs: ArrayLike = 0.25,
        max_power: ArrayLike = 0.35,
        bandwidth_ap: float = 20e6,
        bandwidth_bs: float = 5e6,
        noise_density: float = 1e-15,
        price_ap: float = 2.0,
        price_bs: float = 10.0,
    ) -> None:
        slots = _checked_slots(gain_ap, gain_bs, demand)
        network = np.empty(slots.shape[-1], NETWORK)
        for name, limit in zip(LIMIT_FIELDS, (max_power_ap, max_power_bs, max_power), strict=True):
            network[name] = checks.fitted(name, limit, network.shape, "Powers are in W, not dBm.")
        for name, width in (("bandwidth_ap", bandwidth_ap), ("bandwidth_bs", bandwidth_bs)):
            network[name] = checks.number(name, width, positive=True)
            if width < 5e3:
                _warn_of_unit(name, width, "Hz", "MHz")
        network["noise_density"] = checks.number("noise_density", noise_density, positive=True)
        network["price_ap"] = checks.number("price_ap", price_ap)
        network["price_bs"] = checks.number("price_bs", price_bs)
        if price_ap >= price_bs:
            raise ValueError(
                f"price_ap ({price_ap:g}) must be below price_bs ({price_bs:g}): "
                "offloading only pays when the AP is the cheaper."
            )
        self.__setstate__((slots, network))

    @property
    def n_users(self) -> int:
        """The number of users in a slot."""
        return int(self.gain_ap.shape[-1])

    @property
    def batched(self) -> bool:
        """Whether the arrays have a leading axis of slots."""
        return self.gain_ap.ndim == 2

    def __getitem__(self, index: int | slice | ArrayLike) -> "Problem":
        if not self.batched:
            raise TypeError("This Problem is a single slot; only a batch can be indexed.")
        slots, network = self.__getstate__()
        return from_records(slots[index, :].copy(), network, type(self))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Problem) and all(
            map(np.array_equal, self.__getstate__(), other.__getstate__())
        )

    def __hash__(self) -> int:
        return hash(tuple(self.gain_ap.flat[:8]))

    def __getstate__(self) -> tuple[Records, Records]:
        return self.__dict__["_slots"], self.__dict__["_network"]

    def __setstate__(self, state: tuple[Records, Records]) -> None:
        slots, network = state
        self.__dict__.update(_slots=slots, _network=network)
        self.__dict__.update(zip(SCALAR_FIELDS, network[0].item()[3:], strict=True))
        for source, names in ((slots.view(), SLOT_FIELDS), (network.view(), LIMIT_FIELDS)):
            source.flags.writeable = False
            self.__dict__.update((name, source[name]) for name in names)


def to_records(problem: Problem, *, single: bool = False) -> tuple[Records, Records]:
    """Give a problem's slots, shaped `(batch, users)`, and its network, shaped `(1, users)`.

    These arrays are for kernels, which must not write to them. With `single`, a batch is refused.
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a Problem, not {type(problem).__name__}.")
    if single and problem.batched:
        raise ValueError("problem must be a single slot; index the batch with problem[i].")
    slots, network = problem.__getstate__()
    return slots.reshape(-1, len(network)), network[None]


def from_records(slots: Records, network: Records, kind: type[Problem] = Problem) -> Problem:
    """Make a Problem from records without checking or copying them."""
    problem = object.__new__(kind)
    problem.__setstate__((slots, network))
    return problem


def network_of(problem: Problem) -> dict[str, Any]:
    """Give the keyword arguments for another Problem with the same limits, bands and prices."""
    return {name: np.asarray(getattr(problem, name)).tolist() for name in NETWORK_FIELDS}


def require_alike(name: str, problems: Sequence[Problem]) -> None:
    """Check that the problems of several APs differ only in `gain_ap`. `name` is for the error."""
    for ap, problem in enumerate(problems[1:], 1):
        for field in ("gain_bs", "demand", *NETWORK_FIELDS):
            own, first = getattr(problem, field), getattr(problems[0], field)
            if not np.array_equal(own, first):
                what = field if np.shape(own) == np.shape(first) else "shape"
                raise ValueError(
                    f"{name}[{ap}] and {name}[0] differ in {what}. "
                    "The APs' problems may differ only in the values of gain_ap."
                )


def _checked_slots(gain_ap: ArrayLike, gain_bs: ArrayLike, demand: ArrayLike) -> Records:
    """Check the gains and demands, and gather them in SLOT records with the shape of the gains."""
    to_ap = checks.amounts("gain_ap", gain_ap, 1.0, _DECIBELS)
    if to_ap.ndim not in (1, 2) or to_ap.size == 0:
        raise ValueError(
            f"gain_ap has shape {to_ap.shape}; give it shape (users,) or (batch, users), "
            "with at least one of each."
        )
    if to_ap.shape[-1] > checks.MAX_USERS:
        raise ValueError(
            f"gain_ap has {to_ap.shape[-1]:,} users and the limit is {checks.MAX_USERS:,}. "
            "Users lie along the last axis."
        )
    to_bs = checks.amounts("gain_bs", gain_bs, 1.0, _DECIBELS)
    if to_bs.shape != to_ap.shape:
        raise ValueError(
            f"gain_bs has shape {to_bs.shape} but gain_ap has {to_ap.shape}; make them equal."
        )
    rates = checks.fitted("demand", demand, to_ap.shape)
    if 0 < rates.max() < 1e3:
        _warn_of_unit("demand", rates.max(), "bit/s", "Mbit/s", depth=5)
    slots = np.empty(to_ap.shape, SLOT)
    slots["gain_ap"], slots["gain_bs"], slots["demand"] = to_ap, to_bs, rates
    return slots


def _warn_of_unit(name: str, value: float, unit: str, guess: str, depth: int = 4) -> None:
    """Warn that a value seems to be in the unit `guess`. `depth` is the warning's stack level."""
    warnings.warn(
        f"{name} is in {unit}, but {value:g} looks like {guess}. If so, multiply it by 1e6.",
        stacklevel=depth,
    )

"""Presolved episodes, and the file that holds them."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from dualconn_env.scenarios.base import require_one_ap
from dualconn_env.scenarios.dataset_csv import write_csv
from dualconn_env.scenarios.episode import Episode
from dualconn_env.scenarios.recording import Recording
from dualconn_env.storage.archives import load_archive, save_archive
from dualconn_env.storage.outputs import PathLike
from dualconn_solvers import Problem
from dualconn_solvers.exact.shares import ALLOCATION
from dualconn_solvers.problem import NETWORK_FIELDS, SLOT, SLOT_FIELDS, to_records
from dualconn_solvers.support.jit import Flags, Floats, Integers, Records

FORMAT, VERSION = "dualconn dataset", 1
PER_USER = (*SLOT_FIELDS, "admitted", *ALLOCATION)
PER_SLOT = ("cost", "lower_bound", "certified")
BOOLEAN = ("admitted", "certified")


@dataclass(frozen=True, eq=False, repr=False)
class Dataset(Recording):
    """Episodes with the optimum of each slot. An environment that plays them calls no solver.

    `cost`, `lower_bound` and `certified` are shaped `(episodes, horizon)`, and the other arrays
    `(episodes, horizon, users)`. `demand` is as it was drawn, before admission control, so the
    optimum is for `demand * admitted`. `header` holds the seed and the scenario's arguments. Its
    key `"network"` holds the limits, bandwidths, noise and prices that all the slots share.
    """

    header: dict[str, Any]
    gain_ap: Floats
    gain_bs: Floats
    demand: Floats
    admitted: Flags
    rate_ap: Floats
    rate_bs: Floats
    power_ap: Floats
    power_bs: Floats
    cost: Floats
    lower_bound: Floats
    certified: Flags
    source: dict[str, Any] | None = None
    """Where it was loaded from, as a `[scenario]` table."""
    network: Records = field(init=False)

    def __post_init__(self) -> None:
        shape = self.gain_ap.shape
        require_one_ap("A dataset", shape[3] if len(shape) == 4 else 1)
        if len(shape) != 3 or 0 in shape:
            raise ValueError(f"gain_ap has shape {shape}, not (episodes, horizon, users)")
        for name, values in self._arrays().items():
            wanted = (shape if name in PER_USER else shape[:2], bool if name in BOOLEAN else float)
            if (values.shape, values.dtype) != wanted:
                raise ValueError(f"{name} has the wrong shape or type")
            highest = 1 if name.startswith("gain") else np.finfo(float).max
            if not 0 <= values.min() <= values.max() <= highest:
                raise ValueError(f"{name} has values that are out of range or not finite")
            values.flags.writeable = False
        if set(self.header.get("network", ())) != set(NETWORK_FIELDS):
            raise ValueError("the header lacks some of the network's parameters")
        object.__setattr__(self, "network", to_records(self.episode(0, 1))[1][0])

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a file that `save` or `make_dataset` wrote. No code in the file is run."""
        header, arrays = load_archive(path, FORMAT, VERSION)
        try:
            source = {"kind": "dataset", "path": str(Path(path).resolve())}
            return cls(header, **{k: arrays[k] for k in PER_USER + PER_SLOT}, source=source)
        except KeyError as error:
            raise ValueError(f"{path} is damaged: it has no {error}. Make it again.") from None
        except (ValueError, TypeError, AttributeError) as error:
            raise ValueError(f"{path} is damaged: {error}. Make it again.") from None

    def save(self, path: PathLike) -> None:
        """Write the dataset as one NumPy archive, which `load` reads."""
        save_archive(path, self.header | {"format": FORMAT, "version": VERSION}, self._arrays())

    def to_csv(self, path: PathLike) -> None:
        """Write a row for each user and slot, which `read_trace` reads back with its network."""
        write_csv(self, path)

    @property
    def n_users(self) -> int:
        return int(self.gain_ap.shape[2])

    @property
    def max_horizon(self) -> int:
        return int(self.gain_ap.shape[1])

    @cached_property
    def bounds(self) -> Integers:
        return np.arange(len(self.gain_ap) + 1) * self.max_horizon

    def n_episodes(self, slots: int = 1) -> int:
        return len(self.gain_ap)

    def start_of(self, index: int, slots: int) -> int:
        return index * self.max_horizon

    def random_start(self, rng: np.random.Generator, slots: int) -> int:
        return int(rng.random() * len(self.gain_ap)) * self.max_horizon

    def episode(self, index: int, slots: int | None = None) -> Problem:
        """Give episode `index`, or its first `slots` slots, before admission control."""
        values = (getattr(self, name)[index, :slots] for name in SLOT_FIELDS)
        return Problem(*values, **self.header["network"])

    def slots(self, start: int, stop: int) -> Episode:
        links = np.empty((stop - start, 1, self.n_users), SLOT)
        for name in SLOT_FIELDS:
            links[name][:, 0] = self._by_slot(name)[start:stop]
        return Episode(links, self.network)

    def first_slots(self, count: int) -> Self:
        """Give a dataset of the whole episodes within the first `count` slots.

        If not even one episode fits, it holds the first `count` slots of the first episode.
        """
        episodes = max(count // self.max_horizon, 1)
        return replace(self, **{name: x[:episodes, :count] for name, x in self._arrays().items()})

    def series(self) -> list[Floats]:
        """Give the gains, which identify the data. If they never change, give the demands."""
        fixed = (self.gain_ap == self.gain_ap[0, 0]).all()
        return [self._by_slot(name) for name in (("demand",) if fixed else ("gain_ap", "gain_bs"))]

    def __repr__(self) -> str:
        return "Dataset({} episodes, {} slots each, {} users)".format(*self.gain_ap.shape)

    def _by_slot(self, name: str) -> Floats:
        """Give the array called `name` as `(slots, users)`, with the episodes end to end."""
        return np.reshape(getattr(self, name), (-1, self.n_users))

    def _arrays(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in PER_USER + PER_SLOT}

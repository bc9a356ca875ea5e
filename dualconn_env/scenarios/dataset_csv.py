"""Writes a dataset as a CSV file that `read_trace` reads back as the same slots and network."""

import csv
from typing import Protocol

import numpy as np

from dualconn_env.storage.outputs import PathLike, atomic
from dualconn_solvers.exact.shares import ALLOCATION
from dualconn_solvers.problem import NETWORK_FIELDS, SLOT_FIELDS
from dualconn_solvers.support.jit import Floats, Records

_ARRAYS = (*SLOT_FIELDS, "admitted", *ALLOCATION, "cost", "lower_bound", "certified")
_ROWS_PER_BLOCK = 100_000


class SolvedEpisodes(Protocol):
    """What the writer needs of a Dataset: its network, and the arrays that `_ARRAYS` names.

    Dataset itself cannot be named here, because its module imports this one.
    """

    @property
    def gain_ap(self) -> Floats: ...

    @property
    def network(self) -> Records: ...


def write_csv(dataset: SolvedEpisodes, path: PathLike) -> None:
    """Write a row for each episode, slot and user. Numbers keep every digit.

    Each row has the user's gains, demand and optimal allocation, the slot's cost and bound, and
    the network's settings, in the units of Problem. Flags are written as 0 and 1.
    """
    shape = dataset.gain_ap.shape
    arrays = [getattr(dataset, name) for name in _ARRAYS]
    with atomic(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(("episode", "slot", "user", *_ARRAYS, *NETWORK_FIELDS))
        for start in range(0, dataset.gain_ap.size, _ROWS_PER_BLOCK):
            stop = min(start + _ROWS_PER_BLOCK, dataset.gain_ap.size)
            index = np.unravel_index(np.arange(start, stop), shape)
            columns = [*index, *(values[index[: values.ndim]] for values in arrays)]
            columns += [dataset.network[name][index[2]] for name in NETWORK_FIELDS]
            numbers = (x.astype(int) if x.dtype == bool else x for x in columns)
            writer.writerows(zip(*(x.tolist() for x in numbers), strict=True))

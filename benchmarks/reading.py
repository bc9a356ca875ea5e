"""How the time and memory of `read_trace` grow with a log of many cells."""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

from dualconn_env import read_trace
from timing import figure, peak_bytes

CELLS, USERS, HEARD = 116, 4, 10
"""In each slot, each user hears `HEARD` of the cells."""


def write_log(file, rows):
    """Write a log with a row for each time, user and cell that is heard."""
    rng = np.random.default_rng(0)
    slot, user, rank = np.unravel_index(np.arange(rows), (rows // (USERS * HEARD), USERS, HEARD))
    cell = (slot // 50 + 7 * user + rank) % CELLS
    table = np.c_[slot, user, cell, rng.normal(-95, 8, rows).round(1)]
    np.savetxt(file, table, "%.7g", ",", header="slot,user,pci,gain_ap", comments="")


def reading_cost(folder, rows):
    """The CPU seconds and the peak bytes of reading such a log, of which 16 cells are kept."""
    write_log(file := Path(folder) / "log.csv", rows)
    layout = {"columns": {"cell": "pci"}, "aps": 16, "gain_bs": -90}
    read = partial(read_trace, file, unit="dBm", reference_power_dbm=15, **layout)
    began = time.process_time()
    trace = read()
    seconds = time.process_time() - began
    assert trace.gain_ap.shape == (rows // (USERS * HEARD), USERS, 16)
    return np.array([seconds, peak_bytes(read)])


def reading():
    """Reading a log with a row for each time, user and cell"""
    yield "Measurement", "Result"
    with tempfile.TemporaryDirectory() as folder:
        short, long = (reading_cost(folder, rows) for rows in (100_000, 1_000_000))
    yield "A million rows: CPU time (s)", figure(long[0])
    yield "A million rows: peak memory (MB)", figure(long[1] / 1e6)
    yield "A million rows over 100,000: time (×)", figure(long[0] / short[0])
    yield "A million rows over 100,000: memory (×)", figure(long[1] / short[1])

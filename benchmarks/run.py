"""Prints the measurements of speed and memory. Name sections to run only those."""

import os
import platform
import re
import sys
from importlib.metadata import version
from pathlib import Path

import ceilings
import channels
import cochannel
import handovers
import interrupts
import limits
import reading
import solving
import stepping
from dualconn_baselines.presenting.tables import markdown

SECTIONS = (
    solving.exact,
    stepping.environments,
    stepping.siblings,
    channels.channels,
    solving.hindsight,
    solving.growth,
    solving.bracket,
    handovers.handovers,
    handovers.handover_horizons,
    handovers.handover_decisions,
    ceilings.ceilings,
    cochannel.cochannel_solver,
    cochannel.cochannel_policy,
    solving.rules,
    stepping.training,
    solving.paper,
    solving.scale,
    solving.tightness,
    solving.decisions,
    reading.reading,
    limits.limits,
    interrupts.interrupts,
)


def hardware():
    listing = Path("/proc/cpuinfo")
    named = listing.exists() and re.search(r"model name\s*: (.*)", listing.read_text())
    processor = named[1] if named else platform.machine()
    packages = ", ".join(f"{name} {version(name)}" for name in ("numba", "numpy", "gymnasium"))
    return f"{os.cpu_count()} cores of {processor}; Python {platform.python_version()}, {packages}."


if __name__ == "__main__":
    print(hardware())
    for section in SECTIONS:
        if section.__name__ in sys.argv[1:] or not sys.argv[1:]:
            print(f"\n### {section.__doc__}\n")
            try:
                table = markdown(
                    list(section()),
                    2 if section in (stepping.environments, stepping.siblings) else 1,
                )
            except ImportError as error:
                table = f'Skipped: {error}. Run: pip install ".[bench]"\n'
            print(table, end="", flush=True)

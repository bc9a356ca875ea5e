"""Runs of earlier releases keep the slots that their readers gave them."""

import json
from contextlib import suppress

import pytest

from dualconn_env.configuration.scenario_tables import has_digest
from dualconn_train.migrations import scenario_of_run
from trace_samples import EARLY, rebuilt


@pytest.mark.parametrize("line", (EARLY / "tables.jsonl").read_text().splitlines(), ids=range(7))
def test_a_run_of_the_first_release_keeps_its_slots(line):
    """The tables are as that release stored them, with the digests of the slots that it read.

    NumPy's powers differ in the last bit with AVX-512 and without, so it was run on both.
    """
    table, opened = json.loads(line), {}
    for digest in table.pop("digests"):
        config = {"version": 1, "env": {"scenario": table | {"digest": digest}}}
        with suppress(ValueError):
            opened[digest] = scenario_of_run(config, EARLY)
    ((digest, scenario),) = opened.items()
    trace = rebuilt(scenario)
    assert has_digest(trace, digest)
    assert trace.noise_density == table.get("noise_density", 1e-15)

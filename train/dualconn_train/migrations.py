"""Brings what earlier releases stored up to today's formats. No other module knows the old ones.

Each step is chosen by the stored format's version, and changes only what is in memory.

| Format | Version | What it added |
| --- | --- | --- |
| Policy | 2 | `needs`, `remembers`, the weights `by_size`, and the kind `"settled"` |
| Policy | 3 | `choices`, the environments' own kinds, and the task among the `needs` |
| Policy | 4 | The origin's `exposure`: the footprints of any recording that training had |
| Policy | 5 | For the kind `"links"`, 11 more inputs and a lower factor on the outputs |
| Run | 2 | `held_out`. Every key of the recipe is stored, and `mixed` is gone. |

A policy's *header* is the JSON in its file, and a run's *configuration* is its `config.json`. A
*table* describes a scenario, as `[scenario]` does in a TOML file. A *recording* is a trace or a
dataset. A *footprint* is a record by which the slots that a policy trained on can be recognised.
"""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from dualconn_env import Scenario
from dualconn_env.configuration.scenario_tables import (
    Table,
    has_digest,
    scenario_from,
)
from dualconn_env.scenarios.footprints import footprint_of
from dualconn_env.scenarios.recording import Recording
from dualconn_solvers.support.jit import Flags

_FIRST_NEEDS = {"env": "DualConn-v0", "history": 1, "csi_delay": 0, "csi_error_db": 0.0}
"""The settings that every policy of version 1 was trained with."""
_FIRST_RECIPE: Table = {"users": [], "muon": False, "sized": False}
_FIRST_RECIPE_OF: dict[str, Table] = {"imitation": {"settled": False}, "group": {"varied": {}}}
"""The values of the keys that a recipe of version 1 may lack: for all learners, and for some."""
_MIXED_USERS = [3, 6, 8, 8, 12, 24]
_LINK_INPUTS = 31
"""The inputs of a network of the kind "links" since version 5, which added the last 11."""
_PAPER_NOISE = 1e-15
_FIRST_GAPS = ["", "-", "nan", 0]


def policy_header(header: Table) -> Table:
    """A policy's header of any version, with all the keys of today's."""
    version = header["version"]
    header = dict(header)
    if version < 2:
        header.setdefault("needs", dict(_FIRST_NEEDS))
        header.setdefault("remembers", False)
    if version < 3:
        header["choices"] = 0
    if version < 4 and "origin" in header:
        header["origin"] = header["origin"] | {"saw_whole_scenario": True}
    return header


def policy_arrays(
    header: Table, arrays: dict[str, NDArray[np.float32]]
) -> dict[str, NDArray[np.float32]]:
    """A policy's weights of any version, changed so that it acts as it did."""
    if header["version"] >= 5 or header["kind"] != "links":
        return arrays
    first = arrays["weight_0"]
    return arrays | {"weight_0": np.pad(first, ((0, _LINK_INPUTS - len(first)), (0, 0)))}


def widen_checkpoint(config: Table, state: Table) -> None:
    """Give a checkpoint's `state` zeros for the inputs that its network did not have, in place.

    A checkpoint has no version, and a run keeps its own when it is resumed. So the shapes decide.
    """
    from torch.nn.functional import pad

    if config["recipe"]["algorithm"] != "fitted_q":
        return
    moments = state["optimiser"]["state"].get(0, {})  # of the first layer, after the first update
    places = (state["network"], "0.weight"), (moments, "exp_avg"), (moments, "exp_avg_sq")
    for tensors, name in places:
        if name in tensors:
            tensors[name] = pad(tensors[name], (0, _LINK_INPUTS - tensors[name].shape[1]))


def run_config(config: Table) -> Table:
    """A run's configuration of any version, with all the keys of today's."""
    if config["version"] >= 2:
        return config
    stored = dict(config["recipe"])
    recipe = _FIRST_RECIPE | _FIRST_RECIPE_OF.get(stored["algorithm"], {}) | stored
    if recipe.pop("mixed", False):  # Such a run resumes at its sizes, but with a fixed load.
        recipe["users"] = _MIXED_USERS
    return config | {"recipe": recipe, "held_out": False}


def origin_of_run(config: Table, logged_steps: float | None) -> Table:
    """The record of training that a policy of version 1 lacks, as the fields of an `Origin`.

    It is made from the configuration of the policy's run, and the steps that its log reached.
    """
    return {
        "scenario": config["env"]["scenario"],
        "steps": None if logged_steps is None else int(logged_steps),
        "planned": config["recipe"]["steps"],
        "saw_whole_scenario": True,
    }


def scenario_of_run(config: Table, folder: Path) -> Scenario:
    """The scenario that a run was trained on, with the very slots that it had."""
    table = config["env"]["scenario"]
    return (
        scenario_from(table, folder) if config["version"] >= 2 else _early_scenario(table, folder)
    )


def seen_by_early_policy(table: Table, recording: Recording) -> Flags:
    """Mark the slots of a recording that a policy without a stored footprint may have trained on.

    `table` describes the scenario of the policy's training.
    """
    if "digest" in table and has_digest(recording, table["digest"]):
        return np.ones(recording.n_slots, bool)
    if "path" in table:
        with suppress(OSError, ValueError):  # the training data may be gone
            if isinstance(trained_on := _early_scenario(table, Path()), Recording):
                return footprint_of(trained_on).marks(recording)
    return np.zeros(recording.n_slots, bool)


def _early_scenario(table: Table, folder: Path) -> Scenario:
    """The scenario of a run of version 1.

    Three releases wrote that version, and each read traces in its own way. So each way is tried,
    until one gives the data whose digest the run stored.
    """
    if table["kind"] != "trace":
        return scenario_from(table, folder)
    first, *others = _early_readings(_with_earlier_choices(table))
    try:
        return scenario_from(first, folder)
    except ValueError:
        for reading in others:
            with suppress(ValueError):
                return scenario_from(reading, folder)
        raise


def _with_earlier_choices(table: Table) -> Table:
    """Add to a trace's table the options that make today's reader do what earlier ones did."""
    on_repeat = table.get("on_repeat", "first")
    whole_rows = {"first": "first_row", "last": "last_row"}
    table = {"on_gap": "drop"} | table | {"on_repeat": whole_rows.get(on_repeat, on_repeat)}
    return table | {"cell_columns": []} if "ap_columns" in table else table


def _early_readings(table: Table) -> Iterator[Table]:
    """Variants of a trace's table, one for each way that an earlier release may have read it."""
    if table.keys() >= {"noise_density", "not_gaps"}:
        yield table
        yield table | {"users_first": False}  # it was ignored for text, and for a lone matrix
        # A summary or a closing line may have passed for a slot.
        yield table | {"not_gaps": "all"}
        yield table | {"not_gaps": "all", "gaps": [*np.ravel(table["gaps"]).tolist(), *_FIRST_GAPS]}
        return
    # The first release had the paper's noise in every unit, no markers of gaps but the listed
    # ones, and no episodes. It always sorted the slots.
    usual = {"noise_density": _PAPER_NOISE, "not_gaps": "all", "sort_slots": True}
    early = usual | {"gaps": _FIRST_GAPS} | table
    early["columns"] = {"episode": ""} | (table.get("columns") or {})
    yield early
    if isinstance(gaps := early["gaps"], list):
        yield early | {"gaps": [gap for gap in gaps if not _lost_in_float32(gap)]}


def _lost_in_float32(marker: str | float) -> bool:
    """Whether a marker of missing values in a trace is a number that float32 cannot hold exactly.

    The first release did not recognise such a marker in an array, and read it as data.
    """
    try:
        number = float(marker)
    except ValueError:
        return False
    return bool(np.isfinite(number)) and (abs(number) > 1e38 or float(np.float32(number)) != number)

"""Reads `--vary KEY=1,2,4`, and makes and checks the settings for each value.

A *sweep* scores policies at each of several values of one key. The key is a setting of the
environment or an argument of the scenario. `task` holds the command's other options, and `needs`
holds the settings that each policy was trained with.
"""

import json

from dualconn_baselines.presenting.quantities import varied_quantity
from dualconn_baselines.presenting.sweeps import Point, Sweep
from dualconn_env.configuration.scenario_tables import outline
from dualconn_env.configuration.settings import Arguments
from dualconn_env.registry import declaration, every_setting, make_core
from dualconn_solvers.support import checks
from dualconn_train.cli.parsing import items, value_of
from dualconn_train.cli.task import Needs, TaskOptions
from dualconn_train.errors import expected, explain

_OF_SCENARIO = "scenario."
"""This prefix names an argument of the scenario, even if a setting has the same name."""


def sweep_of(text: str, task: TaskOptions, needs: Needs) -> tuple[Sweep, dict[str, Arguments]]:
    """Give the sweep that `--vary` asks for, and the environment's arguments at each of its values.

    An environment is made for every value, so that a bad one is refused before any work starts.
    """
    written, equals, values = text.partition("=")
    if not equals or not written.strip():
        raise ValueError(f"--vary needs the form KEY=1,2,4, not {text!r}.")
    written = written.strip().lstrip("-").replace("-", "_")
    key = written.removeprefix(_OF_SCENARIO)
    is_setting = written in every_setting() or key == "n_users"
    if not is_setting:
        _require_argument(key, task, needs)
    if task.gives(key) and (is_setting or key not in every_setting()):
        raise ValueError(f"--vary gives {key}, and so does another option. Leave that option out.")
    points = {f"{written}={point.text}": point for point in _points(written, values)}
    each = {}
    for name, point in points.items():
        try:
            if is_setting:
                each[name] = TaskOptions(task | {key: point.value}).settings(needs)
            else:
                each[name] = task.settings(needs, {key: point.value})
            scenario = make_core(1, each[name]).settings.scenario
        except Exception as error:
            if not expected(error):
                raise
            raise ValueError(f"--vary {name}: {explain(error)}") from None
    is_users_own = not is_setting and _is_users_argument(key, task, outline(scenario)["kind"])
    return Sweep(written, varied_quantity(key, is_users_own), points), each


def _is_users_argument(key: str, task: TaskOptions, kind: str) -> bool:
    """Whether `key` is an argument that the user's own Python declares, so its unit is unknown.

    `kind` is the kind of the scenario that was made. It is "custom" for a class of the user's own.
    """
    code = task.code()
    return code is not None and (kind == "custom" or key in code.parameter_names())


def _require_argument(key: str, task: TaskOptions, needs: Needs) -> None:
    """Refuse a key that is not an argument of the scenario, and list the keys that can vary."""
    arguments = task.argument_names(needs)
    if key in arguments:
        return
    settings = list(declaration(env := task.env(needs)).declared())
    near = checks.suggest(key, [*settings, *arguments])
    of_scenario = f"The scenario's arguments are {', '.join(arguments)}."
    raise ValueError(
        f"--vary has no key {key!r}. {near + ' ' if near.endswith('?') else ''}"
        f"The settings of {env} are {', '.join(settings)}. "
        f"{of_scenario if arguments else 'This scenario has no arguments that can change.'}"
    )


def _points(key: str, text: str) -> list[Point]:
    """Read the values that follow `KEY=`, and refuse any that is empty or repeated."""
    points: list[Point] = []
    for item in items("--vary", text):
        if not item:
            raise ValueError(f"--vary has an empty value in {text!r}. Write it as {key}=1,2,4.")
        point = Point(item if key == "scenario" else value_of(item), item)
        try:
            json.dumps(point.value, allow_nan=False)
        except (TypeError, ValueError):
            raise ValueError(
                f"--vary {key}={item}: a value must be a finite number, a word, or a list of these."
            ) from None
        if any(point.value == earlier.value for earlier in points):
            raise ValueError(f"--vary gives the value {item} twice. Give each value once.")
        points.append(point)
    return points

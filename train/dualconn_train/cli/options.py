"""The options that several commands share, and the flags that are made from the settings."""

import inspect
from collections import Counter
from collections.abc import Callable
from typing import Annotated, Any

from typer import Option
from typer.core import TyperCommand

from dualconn_baselines.registry import BENCHMARKS, baselines_of, every_suite
from dualconn_env.registry import every_setting
from dualconn_train.cli.task import SCENARIO_FLAGS, Flag
from dualconn_train.loading import NAMES

Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]
Seed = Annotated[int, Option(help="Chooses the slots.")]
Episodes = Annotated[
    int | None, Option(help="Episodes to play. [default: 100, or all of a trace or a dataset]")
]
Split = Annotated[str, Option(help="test, or validation for tuning.")]
Workers = Annotated[int | None, Option(help="Local cores to use. [default: all]")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Work on this Dask cluster.")]
POLICY_HELP = (
    f"A baseline ({', '.join(baselines_of(*BENCHMARKS))}), a shipped policy "
    f"({', '.join(NAMES)}), a run's folder, a Stable-Baselines3 .zip, a folder of seed-*.zip "
    "files, file.py:name or module:name. A baseline takes parameters as in "
    "'hysteresis(margin_db=3)', and tuned:margin is a baseline that is first tuned on the task's "
    "validation episodes."
)
SUITES_HELP = f"{', '.join(every_suite())}. [default: default]"


class Command(TyperCommand):
    """A command that refuses a repeated option, of which the parser would keep only the last."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        _, _, given = self.make_parser(ctx).parse_args(list(args))
        for option, count in Counter(given).items():
            if count > 1 and not (option.multiple or getattr(option, "is_flag", False)):
                raise ValueError(f"{option.opts[0]} is given {count} times, but takes one value.")
        return super().parse_args(ctx, args)


def with_task_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command a flag for each setting and for its scenario, in place of its argument `task`.

    The annotation of `task` is a kind of TaskOptions. The command receives one that holds the
    flags which the user gave. A command without that argument is returned as it is.
    """
    own = dict(inspect.signature(command).parameters)
    if "task" not in own:
        return command
    task_kind = own.pop("task").annotation
    offered = {name: every_setting()[name] for name in task_kind.SETTINGS or every_setting()}
    flags = {name: Flag(x.kind, x.about) for name, x in offered.items() if x.flag} | SCENARIO_FLAGS
    keyword = inspect.Parameter.KEYWORD_ONLY
    parameters = [parameter.replace(kind=keyword) for parameter in own.values()]
    for name, (kind, about, metavar) in flags.items():
        option = Option("--" + name.replace("_", "-"), metavar=metavar, help=about)
        annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
        parameters.append(inspect.Parameter(name, keyword, default=None, annotation=annotation))

    def wrapped(**given: object) -> None:
        task = task_kind({name: given[name] for name in flags if given[name] is not None})
        command(task, **{name: given[name] for name in own})

    wrapped.__name__, wrapped.__doc__ = command.__name__, command.__doc__
    vars(wrapped)["__signature__"] = inspect.Signature(parameters)
    wrapped.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapped

"""Finds a baseline's best parameters for a task, on that task's validation episodes."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from dualconn_baselines.common.parameters import Parameter, Tunable
from dualconn_baselines.common.report import Report
from dualconn_baselines.registry import baselines_of, maker_of, parameters_of
from dualconn_baselines.scoring.baseline import Baseline, baseline
from dualconn_baselines.scoring.evaluation import Progress, play_episodes
from dualconn_baselines.scoring.held_out import Exposure, select
from dualconn_baselines.scoring.tasks import settings_for
from dualconn_baselines.scoring.wrapped import Wrapped
from dualconn_env.registry import checked_settings
from dualconn_env.scenarios.recording import Recording
from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Floats

_TRIALS_FOR_EACH_PARAMETER = 25
_SPREAD_OUT = 0.4
"""This share of the trials is spread over the whole search range, before the best is refined."""
_FIRST_STEP = 0.2
"""The first step of the refinement, as a share of each search range."""


def tune(
    name: str,
    episodes: int | None = None,
    seed: int = 0,
    *,
    trials: int | None = None,
    progress: Progress | None = None,
    **env_kwargs: Any,
) -> Baseline:
    """Give a baseline whose parameters are tuned on a task's validation episodes.

    The defaults are tried first, so the result scores at least as well on those episodes. It brings
    its environment and task to `evaluate`, but not its scenario. A baseline that was tuned on a
    recording is afterwards tested only on the recording's last part, as a trained policy is.

    Args:
        name: A baseline that has parameters, such as `"margin"`.
        episodes: How many validation episodes each trial plays. By default 30, or fewer for a
            slow baseline such as `"mpc"`.
        seed: Chooses the validation episodes and the trials.
        trials: The most sets of parameters to try. By default 25 for each parameter.
        progress: It is called with the number of trials done, and their total.
        **env_kwargs: `env`, the environment's id, and its arguments, as for `evaluate`.
    """
    given = settings_for(Wrapped(baseline(name)), env_kwargs)
    settings = checked_settings(given)
    given |= {"scenario": settings.scenario}
    maker = maker_of(name, settings.env)
    if not isinstance(maker, Tunable):
        others = [each for each in baselines_of(settings.env) if parameters_of(each, settings.env)]
        raise ValueError(
            f"The baseline {name!r} has no parameters, so it cannot be tuned. In {settings.env}, "
            f"these can: {', '.join(others) or 'none'}."
        )
    parameters = parameters_of(name, settings.env, settings.action)
    usual = _TRIALS_FOR_EACH_PARAMETER * len(parameters)
    total = checks.integer("trials", usual if trials is None else trials, 1, 100_000)
    count = maker.episodes if episodes is None else episodes
    selection = select(settings, count, seed, "validation", [])

    def report_of(values: dict[str, float]) -> Report:
        return play_episodes(Wrapped(Baseline(name, values)), selection, given)

    search = _Search(parameters, lambda values: report_of(values).score, total, progress)
    first = report_of(search.defaults)
    played = first.conditions
    if math.isnan(first.score):
        cause = played.withheld or "they have no slot to score"
        raise ValueError(f"The validation episodes give no score to tune for, as {cause}.")
    tuned = Baseline(name, search.best(first.score, np.random.default_rng(selection.seed)))
    where = f"{played.scenario} with {played.changes}" if played.changes else played.scenario
    on = f"{played.episodes:,} validation episode{'s' * (played.episodes > 1)}"
    recording = settings.scenario if isinstance(settings.scenario, Recording) else None
    return replace(
        tuned,
        needs=settings.needs,
        tuned_on=f"tuned on {on} of {where}",
        exposure=Exposure.of_run(recording) if recording else None,
    )


class _Search:
    """Looks for the best parameters: first all over their ranges, and then near the best so far."""

    def __init__(
        self,
        parameters: Mapping[str, Parameter],
        score_of: Callable[[dict[str, float]], float],
        trials: int,
        progress: Progress | None,
    ) -> None:
        self.defaults = {name: parameter.default for name, parameter in parameters.items()}
        self._parameters, self._score_of = parameters, score_of
        self._trials, self._progress = trials, progress or (lambda done, total: None)
        self._scores: dict[tuple[float, ...], float] = {}

    def best(self, default_score: float, rng: np.random.Generator) -> dict[str, float]:
        """Run the search, and give the best values. Among equal scores, the defaults win."""
        from scipy.optimize import minimize
        from scipy.stats import qmc

        size = len(self._parameters)
        self._scores[tuple(self.defaults.values())] = default_score
        for positions in qmc.LatinHypercube(size, rng=rng).random(int(_SPREAD_OUT * self._trials)):
            self._loss(positions)
        # Nelder and Mead's method soon stalls on a flat stretch, so it is started again.
        for step in _FIRST_STEP * np.array([1, 0.5, 2, 0.25]):
            pairs = zip(self._parameters.values(), self._best_values(), strict=True)
            start = np.array([parameter.position_of(value) for parameter, value in pairs])
            simplex = np.vstack([start, start + np.diag(np.where(start > 0.5, -step, step))])
            options = {"initial_simplex": simplex, "xatol": 0.02, "fatol": 1e-3}
            minimize(
                self._loss, start, method="Nelder-Mead", bounds=[(0, 1)] * size, options=options
            )
        self._progress(self._trials, self._trials)
        return dict(zip(self._parameters, self._best_values(), strict=True))

    def _best_values(self) -> tuple[float, ...]:
        return max(self._scores, key=self._scores.__getitem__)

    def _loss(self, positions: Floats) -> float:
        """Give minus the score of one set of parameters, for the optimiser to minimise.

        `positions` has a number from 0 to 1 for each parameter, which is its place in its search
        range. Once all the trials are used, a set that has not been played yet gets 0.
        """
        pairs = zip(self._parameters.values(), positions.tolist(), strict=True)
        values = tuple(parameter.value_at(position) for parameter, position in pairs)
        if values not in self._scores and len(self._scores) < self._trials:
            self._progress(len(self._scores), self._trials)
            self._scores[values] = self._score_of(dict(zip(self._parameters, values, strict=True)))
        return -self._scores.get(values, 0.0)

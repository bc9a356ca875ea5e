"""Fills a batch's state with episodes, and with the reference's result for their slots.

An episode is drawn and admitted whole when it begins, so no action can change what a seed yields.

The *reference* is the solver's result against which an action's cost is scored. A *recording* is a
trace or a dataset. A *lead-in* is a few slots before an episode that serve only as its first CSI
reports.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dualconn_env.configuration.settings import Settings
from dualconn_env.core.presolved import copy_episodes, presolved
from dualconn_env.core.state import State
from dualconn_env.scenarios.base import count_aps, draw_episode, require_one_ap
from dualconn_env.scenarios.dataset import Dataset
from dualconn_env.scenarios.episode import Episode, Layout, each_ap
from dualconn_env.scenarios.recording import Recording
from dualconn_solvers.exact.admission import admit_records
from dualconn_solvers.methods import Solver
from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Flags, Floats, Records
from dualconn_solvers.support.threads import run_rows, thread_count

Index = NDArray[np.intp]
Options = dict[str, Any]
"""The `options` of a `reset`, which hold whatever the caller gave until they are checked."""


class Episodes:
    """Draws the episodes of a batch into a `State`, and runs admission control and the solver.

    `n_totals` is how many numbers are logged for each slot that is played.
    """

    def __init__(self, settings: Settings, n_envs: int, n_totals: int) -> None:
        self._settings = settings
        self.scenario = settings.scenario
        self.horizon = settings.horizon
        self.solver = settings.solver
        self.threads = thread_count(settings.threads)
        if settings.SEVERAL_APS:
            self.aps = count_aps(self.scenario, self.horizon)
        else:
            require_one_ap(settings.env, getattr(self.scenario, "n_aps", 1))
            self.aps = 1
        checks.size("APs × slots × users", self.aps * n_envs * self.horizon * settings.n_users)
        self.state = State.empty(n_envs, self.horizon, settings.n_users, self.aps, n_totals)
        needs_copy = settings.csi_error_db or settings.lead_in
        self.measured = np.zeros_like(self.state.table) if needs_copy else self.state.table
        """The slots from which CSI reports take their gains. They differ from `state.table` by any
        errors, and they begin `lead_in` slots earlier."""
        # Drawing an episode takes room for two more copies of it. Without that room, fail now.
        np.empty(2 * self.state.table[0].nbytes, np.uint8)
        self.lead_in = 0
        self._given = "problems" if settings.SEVERAL_APS else "problem"
        """The key under which `reset`'s options can give the slots to play."""
        self.options = (self._given, "episode")
        self.layouts: dict[int, Layout | None] = {}
        self._presolved = presolved(self.scenario, self.solver)
        self.solved_ahead = self._presolved is not None or settings.solves_ahead
        self._solved = np.zeros(n_envs, int)
        """How many slots of each episode are solved, if slots are solved only as they come."""

    def as_played(self, *index: int | slice | Index | Flags) -> Records:
        """A copy of some stored slots, with no demand for the users that admission blocked.

        `index` picks environments, and then slots of their episodes.
        """
        slots = self.state.table[index].copy()
        if self._settings.ADMITS:
            slots["demand"] *= self.state.admitted[index]
        return slots

    def check(self, options: Options) -> None:
        """Raise an error if the episode or the problem in `reset`'s options cannot be played."""
        name = f"options[{self._given!r}]"
        users = self._settings.n_users
        if "episode" in options:
            if not isinstance(self.scenario, Recording) or self._given in options:
                raise ValueError(
                    "options['episode'] needs a dataset or a trace as the scenario, and cannot be "
                    f"combined with {name}."
                )
            last = self.scenario.n_episodes(self.horizon) - 1
            checks.integer("options['episode']", options["episode"], 0, last)
        elif self._given in options:
            episode = Episode.of(name, options[self._given])
            episode.require_aps(name, self.aps)
            self._settings.check_networks(episode.network)
            if episode.n_users != users:
                raise ValueError(
                    f"{name} has {episode.n_users} users, but this environment has {users}. "
                    f"Make it with n_users={episode.n_users}."
                )
            if each_ap(options[self._given])[0].batched and self._settings.ADMITS:
                raise ValueError(f"{name} must be one slot; index the batch with p[i].")
            if episode.n_slots > self.horizon:
                raise ValueError(
                    f"{name} has {episode.n_slots:,} slots, but horizon is {self.horizon:,}. "
                    f"Make the environment with horizon={episode.n_slots}."
                )

    def begin(
        self,
        envs: Index,
        generators: Sequence[np.random.Generator],
        options: Options,
        stretches: Sequence[range] | None,
    ) -> None:
        """Fill in new episodes for the environments `envs`, each drawn with its own generator.

        If `stretches` is given, it says which slots of the recording each environment plays,
        including any lead-in.
        """
        state = self.state
        drawn = self.lead_in + self.horizon
        state.finished[envs] = True  # If the scenario raises an error, they stay finished.
        self._solved[envs] = 0
        recording = self.scenario if isinstance(self.scenario, Recording) else None
        if recording and "episode" in options:
            start = recording.start_of(options["episode"], drawn)
            stretches = [range(start, start + drawn)] * len(envs)
        if self._given in options:
            self._play_given(envs, options)
        elif self._presolved:
            self._copy_from_dataset(self._presolved, envs, generators, stretches)
        else:

            def draw(start: int, stop: int) -> None:
                for place in range(start, stop):
                    if recording and stretches:
                        episode = recording.slots(stretches[place].start, stretches[place].stop)
                    else:
                        episode = draw_episode(self.scenario, generators[place], drawn)
                    episode.require_aps("scenario.draw(...)", self.aps)
                    self._fill(int(envs[place]), episode)

            # The threads share out the episodes, or the slots if there is only one episode.
            slot_threads = self.threads if len(envs) == 1 else 1
            arguments = (envs, slot_threads, self.horizon)
            run_rows(self._admit_and_solve, arguments, tuple, self.threads, draw)
        self._settings.check_networks(state.networks.take(envs, axis=0))
        state.slots[envs] = self.as_played(envs, 0)
        state.played[envs] = 0
        state.finished[envs] = False

    def solve_current(self) -> None:
        """Solve the slots that are about to be played, unless they are solved already.

        Where the paper's algorithms, Cen and Dis, find no feasible point on their grid, the exact
        optimum takes the place of their result.
        """
        state = self.state
        if self.solved_ahead or self.solver is None:
            return
        envs = np.flatnonzero(~state.finished & (self._solved <= state.played))
        if not len(envs):
            return
        slots, networks = state.slots[envs], state.networks[envs]
        results = self.solver.run(slots, networks)[0]
        if self.solver.method in ("cen", "dis"):
            missed = ~results["feasible"]
            exact = Solver("exact", self.threads).run(slots[missed], networks[missed])[0]
            # The reward takes a feasible but uncertified result for a point of the grid.
            exact["feasible"] &= exact["certified"]
            results[missed] = exact
        state.references[envs, state.played[envs]] = results
        self._solved[envs] = state.played[envs] + 1

    def _play_given(self, envs: Index, options: Options) -> None:
        """Fill in the Problem that was given in `reset`'s options.

        A Problem with many slots is played as it is. A single slot is repeated for the whole
        horizon.
        """
        given = options[self._given]
        episode = Episode.of(self._given, given)
        batched = each_ap(given)[0].batched
        if not batched:
            episode = episode._replace(links=episode.links.repeat(self.horizon, axis=0))
        for env in envs.tolist():
            self._fill(env, episode)
        self._admit_and_solve(envs, self.threads, self.horizon if batched else 1, 0, len(envs))

    def _fill(self, env: int, episode: Episode) -> None:
        """Store one environment's episode, whose first `lead_in` slots serve only as CSI reports.

        An episode that is shorter than the horizon is padded with copies of its last slot.
        """
        state, lead_in = self.state, self.lead_in
        values = _floats(episode.links).reshape(episode.n_slots, -1)
        state.lengths[env] = episode.n_slots - lead_in
        if missing := lead_in + self.horizon - episode.n_slots:
            values = np.pad(values, ((0, missing), (0, 0)), "edge")
        _floats(state.table)[env] = values[lead_in:]
        _floats(state.networks)[env] = _floats(episode.network)
        if self.measured is not state.table:
            _floats(self.measured)[env] = values[: self.horizon]
        if self._settings.render_mode is not None:
            layout = episode.layout
            self.layouts[env] = layout and layout._replace(users=layout.users[lead_in:])

    def _admit_and_solve(
        self, all_envs: Index, threads: int, distinct: int, start: int, stop: int
    ) -> None:
        """Run admission control on the episodes of `all_envs[start:stop]`, and perhaps solve them.

        They are solved now if this batch solves whole episodes when they begin. `distinct` is the
        number of different slots in an episode: the horizon, or 1 if every slot repeats the first.
        """
        state = self.state
        envs = all_envs[start:stop]
        if self.solver is None:
            return
        slots = _floats(state.table)[envs, :distinct].view(state.table.dtype)
        slots = slots.reshape(-1, state.table.shape[2])
        networks = state.networks.take(envs, axis=0)
        if self.solved_ahead:
            admitted = np.ones(slots.shape, bool)
            results = self.solver.run(slots, networks, threads, admitted)[0]
            state.references[envs] = results.reshape(len(envs), -1)
        else:
            admitted = admit_records(slots, networks, threads)
        state.admitted[envs] = admitted.reshape(len(envs), distinct, -1)

    def _copy_from_dataset(
        self,
        data: Dataset,
        envs: Index,
        generators: Sequence[np.random.Generator],
        stretches: Sequence[range] | None,
    ) -> None:
        """Fill in the episodes of the environments `envs` from a dataset, with its stored optima.

        `stretches` says which of the dataset's slots each environment plays, including any lead-in.
        If it is None, each environment draws a random first slot with its own of the `generators`.
        """
        state, lead_in = self.state, self.lead_in
        if stretches is None:
            starts = np.array([data.random_start(rng, self.horizon) for rng in generators])
            state.lengths[envs] = self.horizon
        else:
            starts = np.array([stretch.start for stretch in stretches])
            state.lengths[envs] = [len(stretch) - lead_in for stretch in stretches]
        if self.measured is not state.table:
            copy_episodes(data, starts, envs, state)
            self.measured[envs] = state.table[envs]
        copy_episodes(data, starts + lead_in, envs, state)
        state.networks[envs] = data.network


def _floats(records: Records) -> Floats:
    """A view of records as plain numbers, which NumPy copies much faster than records."""
    values: Floats = records.view(np.float64)
    return values

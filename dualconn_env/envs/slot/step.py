"""One step of a batch, as one kernel."""

from dualconn_env.core.csi import Csi, observe_history, recall
from dualconn_env.core.observation import Observation, observe_slot
from dualconn_env.core.outcome import TERMINATED, TRUNCATED, Outcome
from dualconn_env.core.state import State, advance, current
from dualconn_env.envs.slot.actions import carry_slot
from dualconn_env.envs.slot.reward import FEASIBLE, Rules, settle
from dualconn_solvers.exact.shares import block_of
from dualconn_solvers.support.jit import Floats, entry, kernel


@kernel
def _advance(state: State, rules: Rules, outcome: Outcome, env: int) -> None:
    """Finish the step of environment `env`, and move it to its next slot.

    The outcome gets the flags `terminated` and `truncated`, and the users that admission control
    let in for the slot just played. In the next slot, the blocked users' demands are set to 0.
    """
    now, flags = state.played[env], outcome.flags
    flags[TRUNCATED, env] = advance(state, outcome, env)
    flags[TERMINATED, env] = rules.terminate and not flags[FEASIBLE, env]
    state.finished[env] |= flags[TERMINATED, env]
    following = current(state, env)
    for i in range(state.slots.shape[1]):
        outcome.marks[env, 0, i] = state.admitted[env, now, i]
        state.slots[env, i].demand *= state.admitted[env, following, i]


@entry
def play(state: State, rules: Rules, actions: Floats, outcome: Outcome) -> None:
    """Play one action in each environment, and fill in the outcome, whose flags must start false.

    A finished environment reports zeros. Each stage has a loop of its own, so that the processor
    can overlap the slow reads from different episodes' tables.
    """
    slots, networks = state.slots, state.networks
    for env in range(len(actions)):
        if state.finished[env]:
            outcome.totals[:, env] = 0.0
            outcome.flags[:, env] = False
            outcome.amounts[env] = 0.0
            outcome.marks[env] = False
        elif not rules.repair:  # With repair, the outcome already holds the allocation.
            carry_slot(slots[env], networks[env], actions[env], rules.mode, outcome.amounts[env])
    for env in range(len(actions)):
        if not state.finished[env]:
            reference = state.references[env, state.played[env]]
            settle(slots[env], networks[env, 0], reference, rules, outcome, env)
    for env in range(len(actions)):
        if not state.finished[env]:
            _advance(state, rules, outcome, env)
    for env in range(len(actions) if rules.observe else 0):
        observe_slot(slots[env], networks[env], outcome.observations[env])


@entry
def observe_reports(state: State, csi: Csi, out: Observation) -> None:
    """Write each environment's observation from its CSI reports, and the present slot's demands.

    Admission control uses the true channels. So with outdated CSI the agent is not shown whom it
    blocked, and sees the demands as they were drawn.
    """
    for env in range(len(out)):
        now, known = current(state, env), csi.known[env]
        recall(csi, env, now)
        shown = state.table[env, now] if csi.outdated else state.slots[env]
        for i in range(len(known)):
            known[i].demand = shown[i].demand
        observe_slot(known, state.networks[env], out[env], out.shape[1] // len(known))
        observe_history(csi, env, now, state.networks[env], out[env])


@entry
def try_actions(state: State, rules: Rules, actions: Floats, outcome: Outcome) -> None:
    """Fill in what each action would earn on the current slot, without going on to the next.

    `actions` has an equal block of rows for each environment.
    """
    for row in range(len(actions)):
        env = block_of(row, actions, state.networks)
        slot, network = state.slots[env], state.networks[env]
        carry_slot(slot, network, actions[row], rules.mode, outcome.amounts[row])
        settle(slot, network[0], state.references[env, state.played[env]], rules, outcome, row)

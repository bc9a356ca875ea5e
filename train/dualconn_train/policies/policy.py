"""Trained policies as plain arrays: they load without pickle and run without torch.

`features` holds observations that are split by user, shaped `(batch, users, features)`. A policy
may have a memory of earlier slots, whose contents are its `state`. `recalled` holds the features
that this memory adds for each user, and `outputs` holds the network's outputs for each user.
"""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dualconn_env.configuration.settings import Arguments, Settings
from dualconn_env.core.actions import Action
from dualconn_env.core.base import Core
from dualconn_env.registry import declaration, unresolved_settings
from dualconn_env.scenarios.recording import Recording
from dualconn_env.storage.archives import load_archive, save_archive
from dualconn_env.storage.outputs import PathLike
from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Flags
from dualconn_train import migrations
from dualconn_train.policies import memory, proposals
from dualconn_train.policies.origins import Origin

if TYPE_CHECKING:
    from torch import Tensor

FORMAT, VERSION = "dualconn policy", 5
Weights = NDArray[np.float32]
PLAIN_KINDS = ("mlp", "shared", "agent", "proposals", "settled")
"""The kinds that `Policy` plays itself. Each other kind is a subclass."""


def size_features(users: int) -> Weights:
    """Two inputs that tell a network the number of users.

    The logarithm stops at 128 users, because more of them change nothing that a network should
    know.
    """
    return np.array([math.log(min(users, 128) / 8), 4 / users - 0.5], np.float32)


class Layer(NamedTuple):
    """One layer of a trained network, which runs in NumPy."""

    weight: Weights
    bias: Weights
    pooled: Weights | None
    """The weights on the users' mean and maximum, if the layer is a `networks.Mix`."""
    activation: str
    by_size: Weights | None = None
    """The weights on `size_features`, if the layer is told the number of users."""

    def __call__(self, states: Weights) -> Weights:
        out = states @ self.weight + self.bias
        if self.by_size is not None:
            out += size_features(states.shape[-2]) @ self.by_size
        if self.pooled is not None:
            for k, weights in enumerate(self.pooled.reshape(-1, 2 * out.shape[-1], out.shape[-1])):
                mean = states.sum(-2 - k, keepdims=True) / np.float32(states.shape[-2 - k])
                out += np.concatenate([mean, states.max(-2 - k, keepdims=True)], -1) @ weights
        if self.activation != "none":
            out = np.tanh(out) if self.activation == "tanh" else np.maximum(out, 0)
        return out if self.pooled is None else states + out


@dataclass(frozen=True, eq=False, repr=False)
class Policy:
    """A deterministic policy with Stable-Baselines3's `predict`.

    | `kind` | Reads | Gives |
    | --- | --- | --- |
    | `"mlp"` | the observation at one number of users | the action |
    | `"shared"` | the observation at any number of users | the action |
    | `"agent"` | one agent's observation in `parallel_env` | that agent's action |
    | `"proposals"` | the observation at any number of users | a feasible action |
    | `"settled"` | the same | the same, after one more step of `proposals` |

    An environment's folder may add a kind of its own, as a subclass.
    """

    FORECASTS: ClassVar[int] = 0
    """How many of each user's outputs forecast its channels. They come before those of its
    action."""
    FITS_ANY: ClassVar[tuple[str, ...]] = ()
    """The settings that change the observation, but which this policy can play at any value."""

    kind: str
    action_mode: str
    layers: list[Layer]
    origin: Origin | None = None
    needs: Arguments = field(default_factory=lambda: unresolved_settings({}).needs)
    """The settings that it was trained with, which `evaluate` uses unless it is given others."""
    remembers: bool = False
    """Whether it has a memory. That works only if `predict` is given the state that it returned."""
    choices: int = 0
    """The number of choices in each user's discrete action, or 0 if the action is a `Box`."""

    @property
    def per_agent(self) -> bool:
        """Whether it acts for one agent of `parallel_env`, and not for all users at once."""
        return self.kind == "agent"

    def caveats(self, settings: Settings) -> list[str]:
        """The notes that a table must show beside this policy's score under these settings."""
        return self.origin.caveats(settings.scenario) if self.origin else []

    def seen_in(self, recording: Recording, split: str) -> Flags:
        """Mark the slots of a trace or a dataset on which this policy must not be scored.

        They are the slots that it learned from. If `split` is "test", those that it was validated
        on are marked too.
        """
        if self.origin is None:
            return np.zeros(recording.n_slots, bool)
        return self.origin.seen_in(recording, split)

    def predict(
        self,
        observation: ArrayLike,
        state: Weights | None = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[Action, Weights | None]:
        """Return the action for an observation, and the next state of the policy's memory.

        Args:
            observation: One flat observation, or a batch shaped `(batch, values)`. A batch gives a
                batch of actions.
            state: The state that the last call returned, or None at the start of an episode.
            episode_start: For each observation, whether it begins an episode, which clears its
                memory.
            deterministic: This is here to match Stable-Baselines3. The policy is always
                deterministic.
        """
        seen = np.array(observation, np.float32, order="C")
        features = self._by_user(seen)
        if state is not None and episode_start is not None:
            state = state * np.logical_not(episode_start).reshape(-1, 1, 1, 1)
        state, recalled = self.remember(state, features)
        states = self.inputs(features, recalled)
        for layer in self.layers:
            states = layer(states)
        return self.actions(features, recalled, states).reshape(*seen.shape[:-1], -1), state

    # The stages of `predict`, which a learner uses too. Arrays are shaped `(batch, users, ...)`.

    def remember(self, state: Weights | None, features: Weights) -> tuple[Weights | None, Weights]:
        """Return the memory's next state, and the features that the memory adds for each user."""
        if not self.remembers:
            return None, features[..., :0]
        return memory.remember(state, features, self.needs["history"])

    def inputs(self, features: Weights, recalled: Weights) -> Weights:
        """The network's inputs, from the observed features and those that the memory adds."""
        return np.concatenate([features, recalled], axis=-1)

    def actions(self, features: Weights, recalled: Weights, outputs: Weights) -> Action:
        """The actions, from the network's outputs."""
        if self.kind in ("proposals", "settled"):
            outputs = proposals.decide(features, outputs, self.kind == "settled")
        return self.direct(outputs)

    def direct(self, outputs: Weights) -> Action:
        """Turn the network's outputs into an action, with no search or other step between them.

        For a continuous action, they are clipped to [-1, 1]. For a discrete one, each user has an
        output for each choice, and takes the choice whose output is largest.
        """
        if self.choices:
            by_choice = outputs.reshape(*outputs.shape[:-1], -1, self.choices)
            return np.asarray(by_choice.argmax(axis=-1))
        return np.minimum(np.maximum(outputs, -1), 1)

    def forecast_loss(self, outputs: "Tensor", recalled: Weights, core: Core) -> "Tensor | float":
        """The training loss of the forecasts in `outputs`, or 0 if this policy makes none.

        `core` is the batch of environments that were observed, and it knows their true channels.
        """
        return 0.0

    def save(self, path: PathLike) -> None:
        """Write the policy to an `.npz` file of plain arrays."""
        header: dict[str, object] = {
            "format": FORMAT,
            "version": VERSION,
            "kind": self.kind,
            "needs": self.needs,
            "action": self.action_mode,
            "remembers": self.remembers,
            "choices": self.choices,
            "activations": [layer.activation for layer in self.layers],
        }
        if self.origin:
            header["origin"] = asdict(self.origin)
        arrays = {
            f"{name}_{i}": values
            for i, layer in enumerate(self.layers)
            for name, values in layer._asdict().items()
            if isinstance(values, np.ndarray)
        }
        save_archive(path, header, arrays)

    @staticmethod
    def load(path: PathLike, kinds: Mapping[str, type["Policy"]]) -> "Policy":
        """Read a policy of any version. `kinds` has the class for each kind."""
        header, arrays = load_archive(path, FORMAT, VERSION)
        try:
            header = migrations.policy_header(header)
            arrays = migrations.policy_arrays(header, arrays)
            if not all(np.isfinite(values).all() for values in arrays.values()):
                raise ValueError("some of its weights are not finite")
            layers = [
                Layer(
                    arrays[f"weight_{i}"],
                    arrays[f"bias_{i}"],
                    arrays.get(f"pooled_{i}"),
                    checks.choice("activation", activation, ("none", "relu", "tanh")),
                    arrays.get(f"by_size_{i}"),
                )
                for i, activation in enumerate(header["activations"])
            ]
            kind = checks.choice("kind", header["kind"], kinds)
            needs = header["needs"]
            unresolved_settings(needs | {"action": header["action"], "env": needs["env"]})
            origin = Origin.from_json(header["origin"]) if "origin" in header else None
            choices = checks.integer("choices", header["choices"], 0)
            policy = kinds[kind](
                kind, header["action"], layers, origin, needs, header["remembers"] is True, choices
            )
            policy.predict(np.zeros(policy._size))
        except (KeyError, IndexError, TypeError, ValueError) as error:
            raise ValueError(f"{path} is damaged: {error!r}. Copy or train it again.") from None
        return policy

    def __repr__(self) -> str:
        return f"Policy(kind={self.kind!r}, action_mode={self.action_mode!r})"

    @property
    def _size(self) -> int:
        """The number of observed values that it takes for one user, or in an MLP for all."""
        return len(self.layers[0].weight) - memory.RECALLED * self.remembers

    def _by_user(self, seen: Weights, size: int = 0) -> Weights:
        """Check observations, and reshape them to `(batch, users, size)`.

        `size` is `_size` by default. For an MLP, the whole observation counts as one user's.
        """
        size = size or self._size
        if self.kind in ("mlp", "agent"):
            fits = seen.shape[-1:] == (size,)
            need = f"{size} values"
            width = self.choices or declaration(self.needs["env"]).MODES[self.action_mode]
            users = f" ({len(self.layers[-1].bias) // width} users)" if width else ""
            need += users if self.kind == "mlp" else " from parallel_env"
        else:
            fits = seen.ndim > 0 and seen.shape[-1] % size == 0
            need = f"{size} values for each user"
        if not fits or not seen.size:
            raise ValueError(f"observation has shape {seen.shape}, but this policy needs {need}.")
        if not np.isfinite(seen).all():
            raise ValueError("observation must be finite.")
        return seen.reshape(-1, seen.shape[-1] // size, size)

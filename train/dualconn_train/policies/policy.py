"""Trained policies as plain arrays: they load without pickle and run without torch."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dualconn_env.configuration.settings import Arguments, Settings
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

FORMAT, VERSION = "dualconn policy", 4
Weights = NDArray[np.float32]
PLAIN_KINDS = ("mlp", "shared", "agent", "proposals", "settled")
"""The kinds that `Policy` plays itself. Each other kind is a subclass."""


def size_features(users: int) -> Weights:
    """Beyond 128 users, more of them change nothing that a network should know."""
    return np.array([math.log(min(users, 128) / 8), 4 / users - 0.5], np.float32)


class Layer(NamedTuple):
    weight: Weights
    bias: Weights
    pooled: Weights | None
    """With these weights on the users' mean and maximum, the layer is a `networks.Mix`."""
    activation: str
    by_size: Weights | None = None
    """Weights on `size_features`."""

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
    """The network's outputs for each user that come before its action."""
    FITS_ANY: ClassVar[tuple[str, ...]] = ()
    """Settings that change the observation, yet need no other network."""

    kind: str
    action_mode: str
    layers: list[Layer]
    origin: Origin | None = None
    needs: Arguments = field(default_factory=lambda: unresolved_settings({}).needs)
    """The settings that it brings."""
    remembers: bool = False
    """It has a memory, which lasts if `predict` gets back the state that it gave before."""
    choices: int = 0
    """Of each user's discrete action. It takes the one with the highest output."""

    @property
    def per_agent(self) -> bool:
        return self.kind == "agent"

    def caveats(self, settings: Settings) -> list[str]:
        """What a table must say beside this policy's score under these settings."""
        return self.origin.caveats(settings.scenario) if self.origin else []

    def seen_in(self, recording: Recording, split: str) -> Flags:
        """The slots of a recording that this policy must not be scored on in this split."""
        if self.origin is None:
            return np.zeros(recording.n_slots, bool)
        return self.origin.seen_in(recording, split)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """The action for one observation, or for each row of a batch, and the next state."""
        seen = np.array(observation, np.float32, order="C")
        features = self._by_user(seen)
        if state is not None and episode_start is not None:
            state = state * np.logical_not(episode_start).reshape(-1, 1, 1, 1)
        state, recalled = self.remember(state, features)
        states = self.inputs(features, recalled)
        for layer in self.layers:
            states = layer(states)
        return self.actions(features, recalled, states).reshape(*seen.shape[:-1], -1), state

    # The steps of `predict`, which a learner takes too. Arrays are shaped `(batch, users, ...)`.

    def remember(self, state: Any, features: Weights) -> tuple[Any, Weights]:
        """The memory's next state, and the features that it adds."""
        if not self.remembers:
            return None, features[..., :0]
        return memory.remember(state, features, self.needs["history"])

    def inputs(self, features: Weights, recalled: Weights) -> Weights:
        """Of the network."""
        return np.concatenate([features, recalled], axis=-1)

    def actions(self, features: Weights, recalled: Weights, outputs: Weights) -> Any:
        if self.kind in ("proposals", "settled"):
            outputs = proposals.decide(features, outputs, self.kind == "settled")
        return self.direct(outputs)

    def direct(self, outputs: Any) -> Any:
        """The outputs as an action."""
        if self.choices:
            return outputs.reshape(*outputs.shape[:-1], -1, self.choices).argmax(axis=-1)
        return np.minimum(np.maximum(outputs, -1), 1)

    def forecast_loss(self, outputs: Any, recalled: Weights, core: Core) -> Any:
        """From a torch network's outputs on the slots that the core is about to play."""
        return 0.0

    def save(self, path: PathLike) -> None:
        header = {"format": FORMAT, "version": VERSION, "kind": self.kind, "needs": self.needs}
        details = {"action": self.action_mode, "remembers": self.remembers, "choices": self.choices}
        details["activations"] = [layer.activation for layer in self.layers]
        origin = {"origin": asdict(self.origin)} if self.origin else {}
        arrays = {
            f"{name}_{i}": values
            for i, layer in enumerate(self.layers)
            for name, values in layer._asdict().items()
            if isinstance(values, np.ndarray)
        }
        save_archive(path, header | details | origin, arrays)

    @staticmethod
    def load(path: PathLike, kinds: Mapping[str, type["Policy"]]) -> "Policy":
        """Read a policy of any version. `kinds` has the class for each kind."""
        header, arrays = load_archive(path, FORMAT, VERSION)
        try:
            header = migrations.policy_header(header)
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
            kind, needs = checks.choice("kind", header["kind"], kinds), header["needs"]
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
        return len(self.layers[0].weight) - memory.RECALLED * self.remembers

    def _by_user(self, seen: Weights, size: int = 0) -> Weights:
        """Checked observations, shaped `(batch, users, features)`. An MLP sees a single user."""
        size = size or self._size
        if self.kind in ("mlp", "agent"):
            fits, need = seen.shape[-1:] == (size,), f"{size} values"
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

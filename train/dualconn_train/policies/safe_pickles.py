"""Reads the pickles in a Stable-Baselines3 zip without running any code that they name.

A pickle is a list of calls. Here it is first read with a harmless `_Call` in place of every class
and function that it names. Then `_rebuilt` makes real objects from those records, but only of the
few kinds that it knows. So a pickle never calls anything, not even NumPy, with its own arguments.
"""

import importlib
import io
import pickle
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from gymnasium import spaces

_CLASS_MODULES = {
    "dualconn_train.shared_policies",
    "sb3_contrib.common.maskable.buffers",
    "sb3_contrib.common.maskable.policies",
    "sb3_contrib.common.recurrent.policies",
    "stable_baselines3.common.buffers",
    "stable_baselines3.common.policies",
    "stable_baselines3.common.sb2_compat.rmsprop_tf_like",
    "stable_baselines3.common.torch_layers",
    "stable_baselines3.sac.policies",
    "stable_baselines3.td3.policies",
    "torch.nn.modules.activation",
    "torch.nn.modules.linear",
}
"""A model may name the classes that these modules define, and torch's optimisers."""
_SPACES = {
    f"{space.__module__}.{space.__name__}": space
    for space in (
        spaces.Box,
        spaces.Dict,
        spaces.Discrete,
        spaces.MultiBinary,
        spaces.MultiDiscrete,
        spaces.Tuple,
    )
}


class NeedsTrust(Exception):
    """A pickle holds something that only running its code could make."""


def read_pickle(data: bytes) -> object:
    """Rebuild plain values, arrays of numbers, Gymnasium's spaces and well-known classes.

    A constant schedule becomes its number. Anything else raises `NeedsTrust`, which names it.
    """
    reader = _RecordingUnpickler(io.BytesIO(data))
    try:
        return _rebuilt(reader.load())
    except (NeedsTrust, ImportError):
        raise
    except Exception as error:  # a pickled function, for one, cannot even be recorded
        raise NeedsTrust("pickled code or damaged data") from error


class _Call:
    """The record of a call in a pickle. There is a subclass for each name that the pickle uses."""

    module: ClassVar[str]
    name: ClassVar[str]
    arguments: tuple[object, ...]
    state: object = None
    """What the pickle would have passed to the new object's `__setstate__`."""

    def __new__(cls, *arguments: object) -> Self:
        call = super().__new__(cls)
        call.arguments = arguments
        return call

    def __setstate__(self, state: object) -> None:
        self.state = state


class _RecordingUnpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> type:
        if (module, name) == ("collections", "OrderedDict"):
            return dict
        return type("Call", (_Call,), {"module": module, "name": name})


def _rebuilt(value: object) -> object:
    """Replace every record within a value by the real object that it stands for."""
    if isinstance(value, dict):
        return {_rebuilt(key): _rebuilt(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set | frozenset):
        return type(value)(map(_rebuilt, value))
    if isinstance(value, type) and issubclass(value, _Call):
        return _known_class(value.module, value.name)
    return _rebuilt_call(value) if isinstance(value, _Call) else value


def _known_class(module: str, name: str) -> type:
    """Find a policy, a layer, a buffer or an optimiser that a model's settings name."""
    found = None
    if module in _CLASS_MODULES:
        found = vars(importlib.import_module(module)).get(name)
    elif module.startswith("torch.optim."):
        found = vars(importlib.import_module("torch.optim")).get(name)
    if not isinstance(found, type) or found.__module__ != module:
        raise NeedsTrust(f"{module}.{name}")
    return found


def _rebuilt_call(call: _Call) -> object:
    # NumPy 2 renamed its package `core`.
    name = f"{call.module}.{call.name}".replace("numpy.core.", "numpy._core.")
    state = call.state
    if name in _SPACES and isinstance(state, dict):
        # A space's random generator serves only `sample`, and is made again when it is needed.
        space = object.__new__(_SPACES[name])
        for attribute, item in state.items():
            vars(space)[attribute] = None if attribute == "_np_random" else _rebuilt(item)
        return space
    if name == "numpy._core.multiarray._reconstruct" and isinstance(state, tuple):
        _, shape, dtype, is_fortran, data = state
        return _array(data, _dtype_of(dtype), shape, "F" if is_fortran else "C")
    if name == "numpy.dtype":
        return _dtype_of(call)
    if name.startswith("stable_baselines3.common.utils.") and isinstance(state, dict):
        if call.name == "FloatSchedule":
            return _rebuilt(state["value_schedule"])
        if call.name == "ConstantSchedule":
            return _rebuilt(state["val"])
    if name in _MAKERS:
        return _MAKERS[name](*map(_rebuilt, call.arguments))
    raise NeedsTrust(name)


def _dtype_of(call: _Call) -> np.dtype[np.generic]:
    """Rebuild a dtype of numbers or text. With any other, an array's bytes could be pointers."""
    assert isinstance(call.state, tuple)
    byte_order, code = call.state[1], call.arguments[0]
    dtype = np.dtype(f"{byte_order}{code}")
    if dtype.kind not in "biufU":
        raise NeedsTrust(f"an array of type {dtype}")
    return dtype


def _array(
    data: bytes,
    dtype: np.dtype[np.generic],
    shape: Sequence[int],
    order: str = "C",
    axes: Sequence[int] | None = None,
) -> np.ndarray[Any, np.dtype[np.generic]]:
    """Make an array from the arguments that NumPy pickles it with."""
    values = np.frombuffer(data, dtype).copy()
    shaped = values.reshape(shape, order="F" if order == "F" else "C")
    return shaped if axes is None else shaped.transpose(axes)


_MAKERS: dict[str, Callable[..., object]] = {
    "builtins.range": range,
    "numpy._core.multiarray.scalar": lambda dtype, data: _array(data, dtype, ())[()],
    "numpy._core.numeric._frombuffer": _array,
    "stable_baselines3.common.type_aliases.TrainFreq": lambda count, unit: (count, unit),
    "stable_baselines3.common.type_aliases.TrainFrequencyUnit": str,
}
"""For each name that a pickle may call, the function of ours that gets the arguments instead."""

"""How every kernel is compiled.

Kernels are serial and release the GIL, so plain threads run them in parallel and nothing hangs
after a fork. They never use `fastmath`, which could make a bound invalid. They never allocate:
callers pass in workspace, and Numba's reference counting is off.
"""

import hashlib
import logging
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]
Records: TypeAlias = Any
"""An array with a structured dtype. Kernels read its fields as attributes."""
Record: TypeAlias = Any

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def record(floats: str, integers: str = "", flags: str = "") -> np.dtype[np.void]:
    """A structured dtype from lists of field names."""
    kinds = ((floats, "f8"), (integers, "i8"), (flags, "?"))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


def kernel(function: _Function) -> _Function:
    """Compile a function into the kernels that call it. Python cannot call it."""
    compiler = numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)
    return cast(_Function, compiler(function))


def routine(function: _Function) -> _Function:
    """A `kernel` that is too large to copy into each caller."""
    return cast(_Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def plain(function: _Function) -> _Function:
    """Leave a function of scalars as Python, and let kernels call it too."""
    return cast(_Function, register_jitable(error_model="numpy")(function))


def entry(function: _Function) -> _Function:
    """Compile a function that Python calls, and keep the machine code on disk if possible."""
    # Numba's cache watches only the function's own file, but names its files after __qualname__.
    # With a digest of every kernel's source in the name, a change to any of them is a cache miss.
    folder = Path(function.__code__.co_filename).parent
    function.__qualname__ += "_" + _digest(folder)
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the install folder nor the home folder is writable
        compiled = numba.njit(**_OPTIONS)(function)
    return cast(_Function, compiled)


def unchecked(function: Any, *arguments: Any) -> Callable[..., Any]:
    """An `entry`'s machine code for these arguments' types, without Numba's check on each call.

    That check costs more than a small step does. Any other types would corrupt memory.
    """
    if numba.config.DISABLE_JIT:
        return cast(Callable[..., Any], function)
    return cast(Callable[..., Any], function.compile(tuple(map(numba.typeof, arguments))))


@cache
def _digest(folder: Path) -> str:
    digest = hashlib.sha256()
    for path in sorted({*folder.glob("*.py"), *Path(__file__).parent.glob("*.py")}):
        source = path.read_bytes()
        if any(mark in source for mark in (b"@kernel", b"@routine", b"@entry", b"record(")):
            digest.update(source)
    return digest.hexdigest()[:10]


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Says once why the first call is slow. Numba raises this event only on a cache miss."""

    said = False

    def on_start(self, started: Any) -> None:
        module = getattr(started.data["dispatcher"], "__module__", None)  # anyone's function
        if not self.said and str(module).startswith("dualconn_"):
            self.said = True
            logging.getLogger("dualconn").warning(
                "dualconn: compiling with Numba, which takes some seconds. "
                "Later runs reuse the result if it can be cached."
            )

    def on_end(self, ended: Any) -> None:
        """Nothing to add."""


event.register("numba:compile", _CompileNotice())

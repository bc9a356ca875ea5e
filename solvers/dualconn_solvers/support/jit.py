"""The decorators that compile functions with Numba, and the types that those functions take.

A *kernel* is any function that is compiled here. Kernels are serial and release the GIL, so plain
threads run them in parallel and nothing hangs after a fork. They never use `fastmath`, which could
make a bound invalid. They never allocate memory: callers pass in a *workspace* of arrays, and
Numba's reference counting is off.
"""

import hashlib
import logging
import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]
Integers: TypeAlias = NDArray[np.int64]
Records: TypeAlias = Any
"""An array with a structured dtype.

Kernels read its fields as attributes, which only Numba allows, so no static type describes it.
"""
Record: TypeAlias = Any
"""One element of such an array."""

_Function = TypeVar("_Function", bound=Callable[..., object])
_IMPORT = re.compile(r"^from (dualconn_\w+)(\S*) import (\([^)]*|.*)", re.MULTILINE)
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_source = cache(Path.read_bytes)


def record(floats: str, integers: str = "", flags: str = "") -> np.dtype[np.void]:
    """Make a structured dtype. Each argument lists the fields of one type, with spaces between."""
    kinds = ((floats, "f8"), (integers, "i8"), (flags, "?"))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


def kernel(function: _Function) -> _Function:
    """Compile a small function, which is inlined into its callers. Python cannot call it."""
    compiled: _Function = numba.njit(
        function, no_cpython_wrapper=True, forceinline=True, **_OPTIONS
    )
    return compiled


def routine(function: _Function) -> _Function:
    """Compile a function that is too large to inline into its callers. Python cannot call it."""
    compiled: _Function = numba.njit(function, no_cpython_wrapper=True, **_OPTIONS)
    return compiled


def plain(function: _Function) -> _Function:
    """Let kernels call a function of scalars, which stays an ordinary function for Python."""
    registered: _Function = register_jitable(error_model="numpy")(function)
    return registered


def entry(function: _Function) -> _Function:
    """Compile a function that Python calls, and keep the machine code on disk if possible."""
    # Numba's cache notices changes only in the function's own file, and names its files after
    # __qualname__. With a digest of the imported files in that name, it notices their changes too.
    function.__qualname__ += "_" + source_digest(Path(function.__code__.co_filename))
    try:
        compiled: _Function = numba.njit(function, cache=True, **_OPTIONS)
    except RuntimeError:  # neither the install folder nor the home folder is writable
        compiled = numba.njit(function, **_OPTIONS)
    return compiled


def unchecked(function: Any, *arguments: object) -> Callable[..., None]:
    """Give a version of an `entry` function that does not check its arguments' types.

    Numba's check takes longer than a small environment step does. The result must only be called
    with the same types as `arguments` have, because other types would corrupt memory.
    """
    compiled: Callable[..., None] = function
    if not numba.config.DISABLE_JIT:
        compiled = function.compile(tuple(map(numba.typeof, arguments)))
    return compiled


@cache
def source_digest(file: Path) -> str:
    """Give a hash of a module's source and of every dualconn module that it depends on."""
    found = {file}
    waiting = [file]
    while waiting:
        imported = _imports(waiting.pop()) - found
        found |= imported
        waiting += imported
    return hashlib.sha256(b"".join(sorted(map(_source, found)))).hexdigest()[:10]


@cache
def _imports(file: Path) -> set[Path]:
    """Find the dualconn files that a module imports directly with `from ... import`."""
    found = set()
    for package, module, names in _IMPORT.findall(_source(file).decode()):
        place = Path(sys.modules[package].__path__[0], *module.split("."))
        for name in re.findall(r"\w+", names):
            choices = (place / f"{name}.py", place.with_suffix(".py"), place / "__init__.py")
            found.add(next(choice for choice in choices if choice.is_file()))
    return found


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Logs once that the first call is slow. Numba raises this event only on a cache miss."""

    said = False

    def on_start(self, started: event.Event) -> None:
        module = getattr(started.data["dispatcher"], "__module__", None)  # it may not be ours
        if not self.said and str(module).startswith("dualconn_"):
            self.said = True
            logging.getLogger("dualconn").warning(
                "dualconn: compiling with Numba, which takes some seconds. "
                "Later runs reuse the result if it can be cached."
            )

    def on_end(self, ended: event.Event) -> None:
        """Do nothing. Numba requires a listener to have this method."""


event.register("numba:compile", _CompileNotice())

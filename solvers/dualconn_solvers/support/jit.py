"""How every kernel is compiled.

Kernels are serial and release the GIL, so plain threads run them in parallel and nothing hangs
after a fork. They never use `fastmath`, which could make a bound invalid. They never allocate:
callers pass in workspace, and Numba's reference counting is off.
"""

import hashlib
import logging
import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable
from numpy.typing import NDArray

if numba.version_info.short == (0, 68):
    from dualconn_solvers.support.pipelines import CALLEE, ENTRY
else:  # the default pipeline gives the same results, but compiles more slowly
    CALLEE, ENTRY = {}, {}

Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]
Records: TypeAlias = Any
"""An array with a structured dtype. Kernels read its fields as attributes."""
Record: TypeAlias = Any

_Function = TypeVar("_Function", bound=Callable[..., Any])
_IMPORT = re.compile(r"^from (dualconn_\w+)(\S*) import (\([^)]*|.*)", re.MULTILINE)
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_source = cache(Path.read_bytes)


def record(floats: str, integers: str = "", flags: str = "") -> np.dtype[np.void]:
    """A structured dtype from lists of field names."""
    kinds = ((floats, "f8"), (integers, "i8"), (flags, "?"))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


def kernel(function: _Function) -> _Function:
    """Compile a function into the kernels that call it. Python cannot call it."""
    compiler = numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS, **CALLEE)
    return cast(_Function, compiler(function))


def routine(function: _Function) -> _Function:
    """A `kernel` that is too large to copy into each caller."""
    return cast(_Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS, **CALLEE)(function))


def plain(function: _Function) -> _Function:
    """Leave a function of scalars as Python, and let kernels call it too."""
    return cast(_Function, register_jitable(error_model="numpy")(function))


def entry(function: _Function) -> _Function:
    """Compile a function that Python calls, and keep the machine code on disk if possible."""
    # Numba's cache watches only the function's own file, but names its files after __qualname__.
    # With a digest of all that the file imports in the name, a change to any of it is a miss.
    function.__qualname__ += "_" + source_digest(Path(function.__code__.co_filename))
    try:
        compiled = numba.njit(cache=True, **_OPTIONS, **ENTRY)(function)
    except RuntimeError:  # neither the install folder nor the home folder is writable
        compiled = numba.njit(**_OPTIONS, **ENTRY)(function)
    return cast(_Function, compiled)


def unchecked(function: Any, *arguments: Any) -> Callable[..., Any]:
    """An `entry`'s machine code for these arguments' types, without Numba's check on each call.

    That check costs more than a small step does. Any other types would corrupt memory.
    """
    if numba.config.DISABLE_JIT:
        return cast(Callable[..., Any], function)
    return cast(Callable[..., Any], function.compile(tuple(map(numba.typeof, arguments))))


@cache
def source_digest(file: Path) -> str:
    """A fingerprint of a module, and of all of ours that it imports."""
    found, waiting = {file}, [file]
    while waiting:
        imported = _imports(waiting.pop()) - found
        found |= imported
        waiting += imported
    return hashlib.sha256(b"".join(sorted(map(_source, found)))).hexdigest()[:10]


@cache
def _imports(file: Path) -> set[Path]:
    """The files of ours that a module's `from ... import` statements read, in any folder."""
    found = set()
    for package, module, names in _IMPORT.findall(_source(file).decode()):
        place = Path(sys.modules[package].__path__[0], *module.split("."))
        for name in re.findall(r"\w+", names):
            choices = (place / f"{name}.py", place.with_suffix(".py"), place / "__init__.py")
            found.add(next(choice for choice in choices if choice.is_file()))
    return found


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

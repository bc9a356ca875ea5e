"""Imports a user's Python as its files are now, and apart from any that was imported earlier.

One process, such as a Dask worker, scores many policies in turn. Two of them may have modules of
the same name, and a module may have been edited since the last time that it was imported.
"""

import importlib
import importlib.util
import site
import sys
import sysconfig
import threading
from collections.abc import Iterator, Sequence
from contextlib import chdir, contextmanager, redirect_stdout
from functools import cache, reduce
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from inspect import getattr_static
from pathlib import Path
from types import CodeType, ModuleType

_OUR_PACKAGES = ("dualconn_solvers", "dualconn_env", "dualconn_baselines", "dualconn_train")
_ONE_AT_A_TIME = threading.RLock()
"""Imports and the working folder belong to the process, which a Dask worker's threads share."""


def is_dotted(name: str) -> bool:
    """Whether this is a Python name, or several of them joined by dots."""
    return all(part.isidentifier() for part in name.split("."))


def names_code(text: str) -> bool:
    """Whether a text has the form `file.py:name` or `module:name`."""
    module, _, attribute = text.rpartition(":")
    return is_dotted(attribute) and (is_dotted(module) or module.endswith(".py"))


def source_of(base: Path, module: str) -> Path | None:
    """The file in `base` that `file.py` or a bare `module` means. Python finds any other module."""
    file = base / (module if module.endswith(".py") else f"{module}.py")
    return file if file.is_file() else None


@contextmanager
def imported(base: Path, spec: str) -> Iterator[object]:
    """Give the object that `file.py:name` or `module:name` names, within an `isolated` block."""
    module, _, attribute = spec.rpartition(":")
    file = source_of(base, module)
    if file is None and module.endswith(".py"):
        raise FileNotFoundError(f"{spec} cannot be loaded, because there is no {base / module}.")
    with isolated(base, *([file.parent] if file else [])):
        with reporting(f"{spec} cannot be loaded"):
            loaded = import_file(file) if file else importlib.import_module(module)
            found = reduce(getattr, attribute.split("."), loaded)
        yield found


@contextmanager
def reporting(failure: str) -> Iterator[None]:
    """Turn whatever a user's code raises into a ValueError that begins with the words `failure`."""
    try:
        yield
    except (Exception, SystemExit) as error:
        raise ValueError(f"{failure}: {type(error).__name__}: {error}") from None


@contextmanager
def isolated(base: Path, *folders: Path) -> Iterator[None]:
    """Run a block in the working folder `base`, with imports from it and from `folders`.

    Installed packages are imported as usual. Every other module that the block imports is compiled
    from its source, and is forgotten afterwards. What the block prints goes to standard error, so
    that it does not mix with a command's results.
    """
    with _ONE_AT_A_TIME, chdir(base), redirect_stdout(sys.stderr):
        earlier_path = sys.path.copy()
        earlier_modules = set(sys.modules)
        finder = _UncachedFinder()
        sys.path[:0] = map(str, (*folders, base))
        sys.meta_path.insert(sys.meta_path.index(PathFinder), finder)
        importlib.invalidate_caches()
        try:
            yield
        finally:
            # A package without __init__.py finds its folders through sys.path and its parent, so
            # every module is examined before either changes. A lazy module must not be woken.
            users_modules = [
                name
                for name in set(sys.modules) - earlier_modules
                if _belongs_to_user(getattr_static(sys.modules[name], "__spec__", None))
            ]
            for name in users_modules:
                del sys.modules[name]
            sys.path[:] = earlier_path
            sys.meta_path.remove(finder)


def import_file(file: Path) -> ModuleType:
    """Import this very file, even if another module has its name. Call it within `isolated`."""
    name = file.stem
    if name in sys.modules or name in sys.stdlib_module_names or not name.isidentifier():
        name = f"_user_code_{len(sys.modules)}"
    loader = _UncachedLoader(name, str(file))
    spec = importlib.util.spec_from_file_location(name, file, loader=loader)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    loader.exec_module(module)
    return module


class _UncachedLoader(SourceFileLoader):
    """Compiles a module from its source, and ignores its cached bytecode.

    Python would take that bytecode for current after an edit that keeps the file's size and falls
    within the same second, as when a script rewrites one number.
    """

    def get_code(self, fullname: str) -> CodeType:
        return self.source_to_code(self.get_data(self.path), self.path)


class _UncachedFinder:
    """Finds modules as Python does, and gives the user's own an `_UncachedLoader`."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path, target)
        if spec and isinstance(spec.loader, SourceFileLoader) and _belongs_to_user(spec):
            spec.loader = _UncachedLoader(name, spec.loader.path)
        return spec


def _belongs_to_user(spec: ModuleSpec | None) -> bool:
    """Whether a module is Python source outside dualconn and outside the installed packages.

    A compiled extension never counts, because it cannot be loaded twice.
    """
    if not isinstance(spec, ModuleSpec) or spec.name.partition(".")[0] in _OUR_PACKAGES:
        return False
    if spec.origin is None:  # a package without __init__.py
        places = list(spec.submodule_search_locations or ())
    else:
        places = [spec.origin] if spec.origin.endswith(".py") else []
    return any(_installation_folders().isdisjoint(Path(x).resolve().parents) for x in places)


@cache
def _installation_folders() -> set[Path]:
    """The folders that hold the standard library and the installed packages."""
    folders = [sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages()]
    folders += [place for place in sys.path if place.endswith(("site-packages", "dist-packages"))]
    return {Path(folder).resolve() for folder in folders}

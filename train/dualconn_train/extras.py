"""Says which extra a feature needs."""

from importlib.util import find_spec

_MODULES = {"train": ("torch", "stable_baselines3", "tensorboard"), "cluster": ("distributed",)}


class MissingExtraError(ImportError):
    pass


def require(extra: str) -> None:
    for module in _MODULES[extra]:
        if find_spec(module) is None:
            raise MissingExtraError(
                f"This needs {module}, from dualconn's {extra!r} extra. "
                f'In the project\'s folder, run: pip install ".[{extra}]"'
            )

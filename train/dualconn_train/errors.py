"""Errors as a user should read them."""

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


def explain(error: BaseException) -> str:
    """An error and its notes on one line. Ours speak for themselves; others need their type."""
    plain = isinstance(error, ValueError | TypeError | OSError | MissingExtraError)
    text = str(error) if plain else f"{type(error).__name__}: {error}"
    return " ".join([text, *getattr(error, "__notes__", ())])

"""A clear error for episodes that are within the limits, but too large for this computer."""

from collections.abc import Iterator
from contextlib import contextmanager

from dualconn_env.configuration.settings import Settings


@contextmanager
def episodes_in_memory(settings: Settings, n_envs: int) -> Iterator[None]:
    """Turn a MemoryError in the block into an error that says which settings to lower."""
    try:
        yield
    except MemoryError:
        sizes = f"horizon={settings.horizon:,} with {settings.n_users:,} users"
        if n_envs > 1:
            sizes += f" and {n_envs:,} environments"
        raise ValueError(f"There is not enough memory for {sizes}. Lower one of them.") from None

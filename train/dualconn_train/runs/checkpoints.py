"""A run's checkpoint: the weights, the optimisers and the log, which load without running code."""

import io
import zipfile
from contextlib import suppress
from pathlib import Path

from dualconn_env.storage.outputs import atomic
from dualconn_train.learners.learner import Checkpoint, is_finite
from dualconn_train.registry import read_policy

CHECKPOINT, POLICY = "checkpoint.pt", "policy.npz"
_MEND = "Restore it, or train into a new folder."


def save_checkpoint(folder: Path, checkpoint: Checkpoint) -> None:
    """The log is saved with the weights, so the two always agree."""
    import torch

    whole = io.BytesIO()  # torch would hide a full disk behind an error of its own
    torch.save(checkpoint, whole)
    with atomic(folder / CHECKPOINT) as draft:
        draft.write_bytes(whole.getbuffer())


def load_checkpoint(folder: Path) -> Checkpoint | None:
    """None for a run that has learned nothing yet. Going on must never undo a saved policy."""
    file, learned = folder / CHECKPOINT, 0
    try:
        saved = _read(file) if file.exists() else None
    except Exception as error:  # zipfile and torch have many errors for a damaged file
        raise ValueError(f"{file} is damaged ({error!r:.80}). {_MEND}") from None
    with suppress(OSError, ValueError):  # a policy that does not open is no loss
        origin = read_policy(folder / POLICY).origin
        learned = 1 if origin is None else origin.steps or 0
    if learned > (max(saved["steps"], 1) if saved else 0):
        fault = "is older than the policy" if saved else "is missing"
        raise ValueError(f"{file} {fault}, so going on would overwrite {POLICY}. {_MEND}")
    return saved


def _read(file: Path) -> Checkpoint:
    """torch does not check a zip's CRCs. So it gets a copy of what Python has read and checked."""
    import torch

    checked = io.BytesIO()
    with zipfile.ZipFile(file) as stored, zipfile.ZipFile(checked, "w") as copy:
        for name in stored.namelist():
            copy.writestr(name, stored.read(name))
    checked.seek(0)
    whole = torch.load(checked, weights_only=True)
    if not is_finite(whole["state"]):
        raise ValueError("some of its weights are not finite")
    return Checkpoint(steps=whole["steps"], state=whole["state"], history=whole["history"])

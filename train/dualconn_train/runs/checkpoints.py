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
    """Write a run's checkpoint. It holds both the log and the weights, so they always agree."""
    import torch

    whole = io.BytesIO()  # torch would hide a full disk behind an error of its own
    torch.save(checkpoint, whole)
    with atomic(folder / CHECKPOINT) as draft:
        draft.write_bytes(whole.getbuffer())


def load_checkpoint(folder: Path) -> Checkpoint | None:
    """Read a run's checkpoint, or return None if the run has learned nothing yet.

    It raises an error if the checkpoint is damaged, or if resuming from it would overwrite a saved
    policy that has trained for longer.
    """
    file = folder / CHECKPOINT
    learned = 0  # the steps behind the saved policy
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
    """Load a checkpoint's file, and check that it is undamaged.

    torch does not check a zip's CRCs, so it is given a copy of what Python has read and checked.
    """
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

"""Tells a trace's file from the other things that a scenario's name may mean."""

import zipfile
from pathlib import Path

_SUFFIXES = (
    *(".csv", ".tsv", ".txt", ".gz", ".bz2", ".xz", ".zst", ".zip"),
    *(".xlsx", ".xls", ".ods", ".npy", ".mat", ".h5"),
)
"""A path with one of these was meant as a trace, even if there is no such file."""


def is_trace(path: Path) -> bool:
    """Tell whether a path is for `read_trace`, and is not a dataset, a settings file or a name."""
    suffix = path.suffix.lower()
    if suffix in (".toml", ".json") or not path.is_file():
        return suffix in _SUFFIXES
    try:
        with zipfile.ZipFile(path) as archive:
            return "header.npy" not in archive.namelist()
    except Exception:  # it is no archive, or a damaged one, which is most likely a dataset
        return suffix != ".npz"

"""Several seeds give one learning curve, from `train` and from `benchmark`."""

import csv
from pathlib import Path

import numpy as np

TINY = ("--tune=n_envs=4", "--tune=n_steps=2", "--tune=batch_size=8", "--steps", 16)


def columns(file, *names):
    rows = list(csv.DictReader(Path(file).read_text().splitlines()))
    return np.array([[float(row[name]) for row in rows] for name in names]), rows[0]


def test_the_curve_of_several_seeds_is_the_mean_and_range_of_their_logs(cli):
    task = ("--n-users", 2, "--horizon", 4, "--on-violation", "repair", "--workers", 1)
    cli("train", *TINY, *task, "--seeds", "0,1,2", "--out", "run")
    cli("benchmark", "ours=run", "run+repair", "zero", *task, "--episodes", 1, "--out", "o")
    logs = np.array([columns(f"run/seed-{i}/progress.csv", "score")[0][0] for i in range(3)])
    assert np.ptp(logs, axis=0).all()
    for stem in ("run/learning_curve", "o/learning_curves"):
        band, row = columns(f"{stem}.csv", "score", "lowest", "highest")
        np.testing.assert_allclose(band, [logs.mean(axis=0), logs.min(axis=0), logs.max(axis=0)])
        assert "suite default with n_users=2, horizon=4" in row["conditions"]
        assert Path(f"{stem}.png").exists() and Path(f"{stem}.pdf").exists()
    assert row["policy"] == "ours"

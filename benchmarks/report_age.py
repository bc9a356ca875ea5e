"""Draws score against the report's age: python benchmarks/report_age.py FILE.png"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from dualconn_baselines import evaluate, summarise
from dualconn_baselines.presenting.plots import save
from dualconn_env import WalkingUsers
from dualconn_train import load_policy

AGES = (2, 5, 10, 20)
POLICIES = {
    "pretrained-stale (trained at 20 ms)": (load_policy("pretrained-stale"), "o-"),
    "sampled": ("sampled", "s--"),
    "margin": ("margin", "^-."),
    "the exact solver, trusting the report": ("exact", "x:"),
}

figure = Figure((7, 4.4), 110, layout="constrained")
axes = figure.subplots()
axes.axhline(1, color="grey", lw=1)
for label, (policy, style) in POLICIES.items():
    reports = [
        evaluate(policy, 50, env="DualConnStale-v0", scenario=WalkingUsers(slot_duration=age / 1e3))
        for age in AGES
    ]
    score, *ends = np.transpose(
        [(s.score, s.score_low, s.score_high) for s in map(summarise, reports)]
    )
    axes.errorbar(AGES, score, abs(ends - score), fmt=style, capsize=3, label=label)
    print(label, score.round(3))
axes.set(xlabel="the report's age, which is one slot (ms)", xticks=AGES, ylim=(0.4, 1.02))
axes.set(ylabel="score, with its 95% interval")
axes.legend(loc="lower left", frameon=False)
conditions = replace(reports[-1].conditions, changes="other slot_durations").phrases()
caption = (
    "; ".join(filter(None, conditions[:4])),
    "; ".join(filter(None, conditions[4:8] + conditions[-2:])),
)
figure.supxlabel("\n".join(caption), fontsize=7)
save(figure, Path(sys.argv[1]))

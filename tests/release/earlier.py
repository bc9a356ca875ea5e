"""What the samples of the releases before 0.2.0 were made with, and what those releases gave."""

import json
from pathlib import Path

FOLDER = Path(__file__).parent
PROMISES = {
    x: json.loads((FOLDER / x / "promises.json").read_text()) for x in ("4ad4c76", "e2780a4")
}
QUEUE, STALE = "DualConnQueue-v0", "DualConnStale-v0"
TINY = {"n_envs": 4, "width": 4, "depth": 1}
SMALL = {"n_users": 3, "horizon": 4}
RUNS = {
    "delayed": ("group", TINY, {"csi_delay": 3}),
    "queue": ("group", TINY | {"critic_width": 4}, {"env": QUEUE, "max_deadline": 8}),
    "prices": ("ppo", TINY, {"env": QUEUE, "action": "prices", "price_late": 20}),
    "agents": ("ippo", TINY | {"batch_size": 64}, {"env": STALE, "csi_error_db": 2}),
    "td3": ("td3", TINY, {}),
}

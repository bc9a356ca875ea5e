"""Ray-trace walks across a square in Munich, and score handover rules on the result.

It needs `pip install sionna-rt`. Without a GPU, Sionna also needs LLVM, such as Debian's libllvm19:

    export DRJIT_LIBLLVM_PATH=/usr/lib/x86_64-linux-gnu/libLLVM.so.19.1
    python with_sionna_rt.py [episodes]

The gains are saved in munich.npz. The scene comes with Sionna, and is from OpenStreetMap (ODbL).
"""

import sys

import numpy as np
from sionna import rt

from dualconn_baselines import evaluate
from dualconn_env import Trace

EPISODES = int(sys.argv[1]) if len(sys.argv) > 1 else 4
USERS, SLOTS, STRIDE = 6, 50, 1.4  # a user walks 1.4 m in each slot of 1 s
CORNERS = np.array([(0, 45), (65, 45), (100, 90), (85, 112), (20, 125), (-10, 90)])
"""m. The users walk between points of this convex part of the square, which has no building."""
APS = [(-5, 55, 6), (95, 70, 6), (25, 125, 6)]
BS = [(-250, 150, 45)]


def walk(rng):
    """One user's positions, shaped (slots, 2). It walks from one random point to the next."""
    slots = np.arange(EPISODES * SLOTS)
    points = rng.dirichlet(np.full(len(CORNERS), 0.3), len(slots)) @ CORNERS
    walked = np.r_[0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()]
    return np.transpose([np.interp(STRIDE * slots, walked, axis) for axis in points.T])


def gains(stations, places, carrier, bandwidth):
    """Trace the power gains, shaped (places, stations), as means over the band.

    Channels are reciprocal, so the few stations transmit, which is quicker than the many users.
    """
    scene = rt.load_scene(rt.scene.munich)
    scene.frequency = carrier
    antenna = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    scene.tx_array = scene.rx_array = antenna
    for number, station in enumerate(stations):
        scene.add(rt.Transmitter(f"station-{number}", position=station))
    users = [rt.Receiver(f"user-{number}", position=(0, 0, 0)) for number in range(SLOTS)]
    scene.add(users)
    solver, found = rt.PathSolver(), []
    for batch in places.reshape(-1, SLOTS, 2).tolist():
        for user, (x, y) in zip(users, batch, strict=True):
            user.position = (x, y, 1.5)
        paths = solver(scene, max_depth=3, samples_per_src=20_000, diffraction=True)
        offsets = np.linspace(-bandwidth / 2, bandwidth / 2, 16)
        response = paths.cfr(offsets, out_type="numpy").reshape(SLOTS, len(stations), -1)
        found.append(np.mean(np.abs(response) ** 2, axis=2))
    return np.concatenate(found)


rng = np.random.default_rng(0)
places = np.stack([walk(rng) for _ in range(USERS)], axis=1)  # shaped (slots, users, 2)
gain_ap = gains(APS, places, 3.5e9, 20e6).reshape(-1, USERS, len(APS))
gain_bs = gains(BS, places, 2e9, 5e6).reshape(-1, USERS)
np.savez("munich.npz", gain_ap=gain_ap, gain_bs=gain_bs, places=places)

# The noise is thermal, with a noise figure of 7 dB, and a user has 23 dBm.
trace = Trace(
    gain_ap=gain_ap, gain_bs=gain_bs, demand_range=(8e6, 32e6), noise_density=2e-20, max_power=0.2
)
print(trace.report())
for rule in ("stay", "strongest", "hysteresis", "load_aware"):
    print(rule, evaluate(rule, EPISODES, env="DualConnMultiAP-v0", scenario=trace, horizon=SLOTS))

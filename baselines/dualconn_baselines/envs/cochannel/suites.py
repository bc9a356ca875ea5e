"""Named suites on a shared channel. Each names its environment too."""

from dataclasses import replace
from types import MappingProxyType

from dualconn_baselines.common.benchmark import Suites, as_suites
from dualconn_env import Hotspot3GPP
from dualconn_env.scenarios.named import CELLS_3GPP

_ENV = "DualConnCoChannel-v0"
_FREE_ENERGY = {
    "cochannel": CELLS_3GPP,
    "cochannel-heavy": replace(CELLS_3GPP, load=144e6),
    "cochannel-24-users": replace(CELLS_3GPP, n_users=24, load=96e6),
    "cochannel-7-aps": replace(CELLS_3GPP, n_users=12, n_aps=7, load=144e6),
}
_PRICED_ENERGY = {"cochannel-energy": CELLS_3GPP, "cochannel-one-ap": Hotspot3GPP()}

COCHANNEL_SUITES: Suites = MappingProxyType(
    {**as_suites(_FREE_ENERGY, env=_ENV), **as_suites(_PRICED_ENERGY, env=_ENV, price_energy=0.1)}
)

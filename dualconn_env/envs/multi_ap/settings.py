"""The settings of DualConnMultiAP-v0."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from dualconn_env.configuration.late_price import LatePriced


@dataclass(frozen=True, kw_only=True)
class MultiApSettings(LatePriced):
    """The arguments of DualConnMultiAP-v0."""

    MODES: ClassVar[Mapping[str, int]] = {"joint": 0, "association": 1}
    SEVERAL_APS = True
    DEFAULT_SCENARIO = "multi-ap"

    env: str = "DualConnMultiAP-v0"

"""The large-scale channel models of 3GPP TR 38.901 V16.1.0: UMa, UMi street canyon and InH office.

A *station* is the fixed end of a link, which is the BS or an AP. Lengths are in metres, and
frequencies are in Hz.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Floats, plain

LIGHT_SPEED = 299_792_458.0
CARRIERS = (0.5e9, 100e9)
"""The lowest and the highest carrier frequency for which the models hold."""
UMA, UMI, OPEN_OFFICE, MIXED_OFFICE = range(4)
"""The rows of Table 7.4.2-1, each of which gives a probability of line of sight."""


class Shadowing(NamedTuple):
    """Log-normal shadowing, whose correlation falls exponentially with distance (clause 7.4.4)."""

    deviation_db: float
    distance: float
    """The distance over which the correlation falls to 1/e."""


class Model(NamedTuple):
    """One model's ranges (Table 7.4.1-1) and statistics (Tables 7.5-6 and 7.6.3.1-2)."""

    height: float
    """The station's height in the standard."""
    heights: tuple[float, float]
    """The lowest and the highest station that we accept. The standard gives only `height`."""
    user_heights: tuple[float, float]
    distances: tuple[float, float]
    """The range of a link's length: along the ground outdoors, and in a straight line for InH."""
    shadowing_los: Shadowing
    shadowing_nlos: Shadowing
    k_factor_db: tuple[float, float]
    """The mean and the standard deviation of the K factor of a link with line of sight."""
    los_distance: float
    """The correlation distance of whether a link has line of sight."""


MODELS = {
    "UMa": Model(
        height=25.0,
        heights=(10.0, 60.0),
        user_heights=(1.5, 22.5),
        distances=(10.0, 5000.0),
        shadowing_los=Shadowing(4.0, 37.0),
        shadowing_nlos=Shadowing(6.0, 50.0),
        k_factor_db=(9.0, 3.5),
        los_distance=50.0,
    ),
    "UMi": Model(
        height=10.0,
        heights=(3.0, 25.0),
        user_heights=(1.5, 22.5),
        distances=(10.0, 5000.0),
        shadowing_los=Shadowing(4.0, 10.0),
        shadowing_nlos=Shadowing(7.82, 13.0),
        k_factor_db=(9.0, 5.0),
        los_distance=50.0,
    ),
    "InH": Model(
        height=3.0,
        heights=(2.0, 10.0),
        user_heights=(0.5, 2.5),
        distances=(1.0, 150.0),
        shadowing_los=Shadowing(3.0, 10.0),
        shadowing_nlos=Shadowing(8.03, 6.0),
        k_factor_db=(7.0, 4.0),
        los_distance=10.0,
    ),
}
SHADOWING_THROUGH_WALL = Shadowing(7.0, 7.0)
"""The shadowing between an outdoor station and an indoor user, in both UMa and UMi."""


class Slope(NamedTuple):
    """A loss of `at_one_metre + per_decade * log10(d)` dB, over a straight line of length d."""

    at_one_metre: float
    per_decade: float


class PathLoss(NamedTuple):
    """The three formulas of a row of Table 7.4.1-1, for one carrier and one pair of heights."""

    near: Slope
    """The loss with line of sight, up to the breakpoint."""
    far: Slope
    """The loss with line of sight, beyond the breakpoint."""
    blocked: Slope
    """The loss without line of sight, wherever that is more than the loss with it."""


def path_loss(
    model: str, frequency: float, height: float, user_height: float, environment_height: float = 1.0
) -> PathLoss:
    """Give a model's formulas. The arguments are those of `path_loss_db`, and are not checked."""
    carrier = math.log10(frequency / 1e9)
    if model == "InH":
        direct = Slope(32.4 + 20 * carrier, 17.3)  # an office has no breakpoint
        return PathLoss(direct, direct, Slope(17.3 + 24.9 * carrier, 38.3))
    effective_heights = (height - environment_height) * (user_height - environment_height)
    along_ground = 4 * effective_heights * frequency / LIGHT_SPEED
    to_breakpoint = math.log10(along_ground**2 + (height - user_height) ** 2)
    if model == "UMa":
        return PathLoss(
            Slope(28 + 20 * carrier, 22.0),
            Slope(28 + 20 * carrier - 9 * to_breakpoint, 40.0),
            Slope(13.54 + 20 * carrier - 0.6 * (user_height - 1.5), 39.08),
        )
    return PathLoss(
        Slope(32.4 + 20 * carrier, 21.0),
        Slope(32.4 + 20 * carrier - 9.5 * to_breakpoint, 40.0),
        Slope(22.4 + 21.3 * carrier - 0.3 * (user_height - 1.5), 35.3),
    )


@plain
def loss_db(formulas: PathLoss, length: float, line_of_sight: bool) -> float:
    """Give the path loss over a straight line of this length."""
    decades = math.log10(length)
    # The two slopes meet at the breakpoint and the far one is steeper, so the larger loss applies.
    loss = max(
        formulas.near.at_one_metre + formulas.near.per_decade * decades,
        formulas.far.at_one_metre + formulas.far.per_decade * decades,
    )
    if line_of_sight:
        return loss
    return max(loss, formulas.blocked.at_one_metre + formulas.blocked.per_decade * decades)


@plain
def los_probability(row: int, distance: float) -> float:
    """Give the probability of line of sight by a row of Table 7.4.2-1, for users up to 13 m high.

    `row` is one of the constants UMA, UMI, OPEN_OFFICE and MIXED_OFFICE. `distance` is along the
    ground. For UMa and UMi, it is only the part that lies outdoors.
    """
    if row == OPEN_OFFICE:
        if distance <= 49:
            return math.exp(-max(distance - 5, 0.0) / 70.8)
        return 0.54 * math.exp(-(distance - 49) / 211.7)
    if row == MIXED_OFFICE:
        if distance < 6.5:
            return math.exp(-max(distance - 1.2, 0.0) / 4.7)
        return 0.32 * math.exp(-(distance - 6.5) / 32.6)
    if distance <= 18:
        return 1.0
    decay = 63.0 if row == UMA else 36.0
    return 18 / distance + math.exp(-distance / decay) * (1 - 18 / distance)


class Wall(NamedTuple):
    """The normally distributed loss through a building's outer wall (Table 7.4.3-2)."""

    mean_db: float
    deviation_db: float


def walls(frequency: float) -> tuple[Wall, Wall]:
    """Give the walls of a low-loss building and of a high-loss building, at this carrier."""
    gigahertz = frequency / 1e9
    glass, coated_glass, concrete = (
        10 ** (-loss / 10)
        for loss in (2 + 0.2 * gigahertz, 23 + 0.3 * gigahertz, 5 + 4 * gigahertz)
    )
    return (
        Wall(5 - 10 * math.log10(0.3 * glass + 0.7 * concrete), 4.4),
        Wall(5 - 10 * math.log10(0.7 * coated_glass + 0.3 * concrete), 6.5),
    )


def checked_carrier(name: str, value: object) -> float:
    """Check that the argument called `name` is a frequency in Hz for which the models hold."""
    if not CARRIERS[0] <= (frequency := checks.number(name, value)) <= CARRIERS[1]:
        raise ValueError(
            f"{name} is {frequency:g} Hz, but TR 38.901 holds from 0.5 to 100 GHz. "
            "Give it in Hz, such as 3.5e9."
        )
    return frequency


def checked_height(name: str, value: object, model: str, limits: tuple[float, float]) -> float:
    """Check that the argument called `name` is a height within a model's `limits`."""
    if not limits[0] <= (height := checks.number(name, value, -math.inf)) <= limits[1]:
        raise ValueError(
            f"{name} must be from {limits[0]:g} to {limits[1]:g} m for {model}, not {height:g}."
        )
    return height


def path_loss_db(
    model: str,
    distance: ArrayLike,
    frequency: float,
    line_of_sight: ArrayLike,
    *,
    station_height: float | None = None,
    user_height: float = 1.5,
    environment_height: float = 1.0,
) -> float | Floats:
    """Give the path loss in dB by Table 7.4.1-1 of 3GPP TR 38.901, without shadowing or walls.

    Args:
        model: `"UMa"` (urban macro), `"UMi"` (urban micro, street canyon) or `"InH"` (office).
        distance: m along the ground, as a number or an array. It is from 10 to 5,000 for UMa and
            UMi. For InH, the straight line between the antennas is from 1 to 150 m long.
        frequency: The carrier in Hz, from 0.5e9 to 100e9.
        line_of_sight: True or False, or an array of them that broadcasts with `distance`.
        station_height: m. By default it is the standard's: 25 for UMa, 10 for UMi and 3 for InH.
        user_height: m, from 1.5 to 22.5 for UMa and UMi, and from 0.5 to 2.5 for InH.
        environment_height: m. The breakpoint counts both antennas' heights from this level. The
            standard sets it to 1, but UMa sometimes draws a higher one for users above 13 m.

    Returns:
        A number, or an array if `distance` or `line_of_sight` is one.

    Example:
        `path_loss_db("UMa", distance=100, frequency=5e9, line_of_sight=False)` is 106.14.
    """
    known = MODELS[checks.choice("model", model, MODELS)]
    frequency = checked_carrier("frequency", frequency)
    height = known.height if station_height is None else station_height
    height = checked_height("station_height", height, model, known.heights)
    user_height = checked_height("user_height", user_height, model, known.user_heights)
    if checks.number("environment_height", environment_height) != 1:
        if model != "UMa":
            raise ValueError(f"Only UMa has an environment_height. Leave it out for {model}.")
        limits = 1.0, max(min(height, user_height) - 1.5, 1.0)
        checked_height("environment_height", environment_height, "these antennas", limits)
    ground = checks.amounts("distance", distance)
    lengths = np.hypot(ground, height - user_height)
    _require_in_range(model, lengths if model == "InH" else ground)
    if (clear := np.asarray(line_of_sight)).dtype != bool:
        raise TypeError(f"line_of_sight must be True or False, not {line_of_sight!r:.60}.")
    try:
        links = np.broadcast(lengths, clear)
    except ValueError:
        raise ValueError(
            f"distance has shape {ground.shape} but line_of_sight has {clear.shape}. "
            "Make them equal, or give a single value for one of them."
        ) from None
    formulas = path_loss(model, frequency, height, user_height, environment_height)
    losses = np.reshape([loss_db(formulas, *link) for link in links], links.shape)
    return losses if losses.ndim else float(losses)


def _require_in_range(model: str, distances: Floats) -> None:
    low, high = MODELS[model].distances
    if len(outside := distances[(distances < low) | (distances > high)]):
        measured = "in a straight line" if model == "InH" else "along the ground"
        raise ValueError(
            f"distance gives a link of {outside[0]:g} m {measured}, but {model} holds from "
            f"{low:g} to {high:g} m. Distances are in metres."
        )

"""Clarke's model of fading: a sum of plane waves that arrive from all around a moving user.

A wave that arrives at the angle θ to the user's heading turns by x·cos(θ) radians in each slot,
where x = 2π·f_d·T. Every θ is equally likely, so the sum's correlation is J0(x·lag) at every lag.
The waves have equal powers and independent phases, so the sum's magnitude is Rayleigh distributed.

Here f_d is the user's greatest Doppler shift, T is a slot's duration, and J0 is a Bessel function.
"""

import cmath
import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from dualconn_solvers.support.jit import Floats, kernel

Complexes: TypeAlias = NDArray[np.complex128]

WAVES = 64
"""The scattered waves of a link. The fading power's variance is 1 - 1/WAVES of Rayleigh's."""
DRAWS = WAVES + 3
"""How many uniform random numbers `start_waves` needs."""
_DIRECT = WAVES
"""The place of the wave along the line of sight, which comes after the scattered ones."""


def empty_waves() -> Complexes:
    """Make a link's workspace. Row 0 is each wave's phasor, and row 1 is its turn in one slot."""
    return np.empty((2, WAVES + 1), complex)


@kernel
def start_waves(uniform: Floats, doppler: float, waves: Complexes) -> None:
    """Give each wave of a link a random phase and angle of arrival, and store them in `waves`.

    `uniform` holds `DRAWS` uniform random numbers from 0 to 1. `doppler` is 2π·f_d·T, in radians.
    `waves` comes from `empty_waves`. Its row 0 gets each wave's phasor, and its row 1 the factor
    that turns the phasor in one slot.
    """
    # The angles θ and -θ have the same Doppler shift, so half a circle is enough. The angles are
    # evenly spaced from a random offset, so that one long link follows J0 too, and not only the
    # mean of many. No two links then have the same shifts, which would make them correlated.
    arrival = cmath.rect(1.0, math.pi * uniform[WAVES + 1] / WAVES)
    spacing = cmath.rect(1.0, math.pi / WAVES)
    for wave in range(WAVES):
        waves[0, wave] = cmath.rect(1.0, 2 * math.pi * uniform[wave])
        waves[1, wave] = cmath.rect(1.0, doppler * arrival.real)
        arrival *= spacing
    waves[0, _DIRECT] = cmath.rect(1.0, 2 * math.pi * uniform[_DIRECT])
    waves[1, _DIRECT] = cmath.rect(1.0, doppler * math.cos(math.pi * uniform[WAVES + 2]))


@kernel
def next_amplitude(waves: Complexes, k_factor: float) -> complex:
    """Give this slot's complex amplitude, whose mean power is 1, and turn the waves by one slot.

    `k_factor` is the direct wave's power over that of the scattered waves. 0 is Rayleigh fading.
    """
    scattered = 0j
    for wave in range(WAVES):
        scattered += waves[0, wave]
        waves[0, wave] *= waves[1, wave]
    amplitude: complex = scattered / math.sqrt(WAVES) + math.sqrt(k_factor) * waves[0, _DIRECT]
    waves[0, _DIRECT] *= waves[1, _DIRECT]
    return amplitude / math.sqrt(k_factor + 1)

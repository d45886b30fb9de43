"""The front that invades an unstable wave, as `spreading` finds the one that invades a steady state.

On a ridge of the wave's Bloch spectrum write f(s) for Re λ at Re ν = s. The ray of velocity V = -f' grows at
the rate g = f - sf'. This is positive at s = 0 and falls as the ray gets faster, and the pulled front is the
ray on which it reaches 0 (van Saarloos 2003). Since dg/d(s²) = -f''/2, Newton's method works best in s².
"""

import math

from ...errors import ConvergenceError
from ..linear import Mode
from ..wavetrains.band_width import along_ridge
from ..wavetrains.wave_stability import Stability

_MOST_STEPS = 100
_TOLERANCE = 1e-7  # on the step, relative to s


def leading_edge(stability: Stability) -> Mode:
    """The saddle of the fastest such front, in the repeat whose own frequency is the one that shows."""
    edges = [_marginal(stability, hump) for hump in stability.humps if hump.value.real > stability.noise]
    found = [edge for edge in edges if edge is not None]
    if not found:
        raise ConvergenceError("No saddle of the wave's spectrum sets the speed at which it is invaded.")
    return stability.exact.centred(max(found, key=lambda edge: edge.velocity))


def _marginal(stability: Stability, mode: Mode) -> Mode | None:
    """The ray that neither grows nor decays, on the ridge through `mode`, or `None` if the ridge ends."""
    for _ in range(_MOST_STEPS):
        if mode.curvature.real <= 0:
            return None
        s, growth = mode.nu.real, mode.seen_from(mode.velocity).real
        convexity = abs(mode.curvature) ** 2 / mode.curvature.real  # f''
        step = -math.sqrt(max(s**2 + 2 * growth / convexity, s**2 / 4)) - s
        if abs(step) < _TOLERANCE * abs(s):
            return mode
        mode = along_ridge(stability, mode, step)
    return None

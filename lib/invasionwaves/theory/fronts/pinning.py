"""Fronts that stand still on a lattice over a whole range of parameters (Owen & Lewis 2001).

`HeldFront` gives the drift that is needed to hold a front at each position between two patches. Where that
drift changes sign the front can rest unaided, and is pinned. So the range ends at the parameter value
where the drift's least value is 0, and a search along the parameter finds it.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import minimize_scalar

from ...errors import ModelError
from ...model.checks import lookup
from ...model.state import SteadyState, require_state
from ...result import Result
from ..search import nearest_zero
from .held_front import HeldFront

_DECAY_LENGTHS = 12.0  # of lattice on each side. The ends then move the fold by about exp(-24)
_AT_THE_FOLD = 1e-7  # a change of sign that leaves a larger margin is a jump, and not a root
_ROUND_OFF = 1e-13  # in the margin


@dataclass(frozen=True, repr=False)
class PinningThreshold(Result):
    """The end of a range of a parameter over which a front is pinned.

    Attributes:
        parameter: Its name.
        value: Its value at the threshold.
        error: An estimate of the error in `value`.
        pinned: Whether the front is pinned at the model's own parameters.
        advances: Whether the state behind advances or retreats, just outside the range.
    """

    parameter: str
    value: float
    error: float
    pinned: bool
    advances: bool


def pinning_threshold(behind: SteadyState, ahead: SteadyState, parameter: str) -> PinningThreshold:
    """Find the fold at which a stationary front d (U[j-1] - 2U[j] + U[j+1]) + F(U[j]) = 0 ceases to exist.

    The front is continued in its position θ across one patch, held there by a drift c(θ) that is part of
    the solution. The zeros of c are the stationary fronts, one stable and one not, and they meet in a
    fold where an extreme of c is 0. The fold nearest to the parameter's present value is returned
    (Owen & Lewis 2001, Fig. 15).

    Raises:
        ModelError: If either state is unstable, or the front is pinned at all values or at none.
    """
    here = HeldFront(behind, ahead, _DECAY_LENGTHS)
    name = lookup(parameter, behind.model.parameters, "parameter")
    start = behind.model.parameters[name]
    pinned = here.least_drift(here.side) <= 0

    @cache
    def front_at(value: float, decay_lengths: float) -> HeldFront:
        if (value, decay_lengths) == (start, _DECAY_LENGTHS):
            return here
        change = {name: value}
        return HeldFront(behind.with_parameters(**change), ahead.with_parameters(**change), decay_lengths)

    @cache
    def margin(value: float, decay_lengths: float = _DECAY_LENGTHS) -> float:
        """Positive where the front moves, and negative where it is pinned."""
        held = front_at(value, decay_lengths)
        # A moving front keeps to its own side, or the search could step over a narrow pinned range.
        return held.least_drift(held.side if pinned else here.side)

    value = nearest_zero(margin, start, lambda value: abs(margin(value)) < _AT_THE_FOLD)
    if value is None:
        found = "pinned" if pinned else "moving"
        raise ModelError(f"The front is {found} at every value of {name!r} that was tried. Try another.")
    # The error is how far the fold moves on a longer lattice: the margin there, over the margin's slope.
    nudge = 1e-5 * abs(value) if value else 1e-5
    slope = abs(margin(value + nudge) - margin(value)) / nudge
    error = (abs(margin(value, 1.5 * _DECAY_LENGTHS)) + _ROUND_OFF) / max(slope, np.finfo(float).tiny)
    advances = front_at(value, _DECAY_LENGTHS).side == 1
    return PinningThreshold(name, value, float(error), pinned, advances)


def pinning_bound(state: SteadyState) -> float:
    """The coupling d = -F(u₋)/(K - u₋) below which no patch ahead of a front ever passes density u₋.

    `state` has one species present, at density K, and u₋ is where that species' rate F is least on
    (0, K). The bound holds whatever other species do, if they only harm this one (Owen & Lewis 2001,
    Proposition 1). It is sufficient for pinning and not sharp, and is 0 without a strong Allee effect.
    """
    densities = np.array(require_state(state).densities)
    if np.count_nonzero(densities) != 1 or densities.min() < 0:
        raise ModelError(f"The bound needs a state with just one species present, not {state}.")
    row = densities.argmax()
    if state.model.velocities[row]:
        raise ModelError(f"The bound is for patches, and {state.model.species[row]!r} drifts. Set that to 0.")

    def rate(fraction: float | np.ndarray) -> np.ndarray:
        return state.model.rates(np.multiply.outer(densities, fraction))[row] / densities[row]

    # The trough of a slight Allee effect lies very near 0, so the first search is on a logarithmic grid.
    grid = np.concatenate([[0], np.geomspace(1e-9, 1, 2000)])
    rates = rate(grid[1:-1])
    if not np.isfinite(rates).all():
        raise ModelError(f"The kinetics must be defined from 0 up to {state}, and are not.")
    index = int(rates.argmin())
    if rates[index] >= 0:
        return 0.0
    least = minimize_scalar(rate, bounds=(grid[index], grid[index + 2]), options={"xatol": 1e-14})
    return float(-least.fun / (1 - least.x))

"""Fronts that stand still on a lattice over a whole range of parameters."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import minimize_scalar

from ...errors import ConvergenceError, ModelError
from ...model.checks import lookup
from ...model.dispersal import Lattice
from ...model.state import SteadyState, require_state
from ...result import Result
from .connection import Connection, Shape
from .mesh import distance
from .search import nearest_zero

_MOST_PATCHES = 20_000
_POSITIONS = 8  # sampled between one patch and the next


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
    here = _Drift(behind, ahead)
    name = lookup(parameter, behind.model.parameters, "parameter")
    start = behind.model.parameters[name]
    pinned = here.margin(here.side) <= 0

    @cache
    def drift_at(value: float, decays: float = 12) -> _Drift:
        if (value, decays) == (start, 12):
            return here
        return _Drift(behind.with_parameters(**{name: value}), ahead.with_parameters(**{name: value}), decays)

    @cache
    def margin(value: float, decays: float = 12) -> float:
        # A moving front keeps to its own side, or the search could step over a narrow pinned range.
        drift = drift_at(value, decays)
        return drift.margin(drift.side if pinned else here.side)

    value = nearest_zero(margin, start, lambda value: abs(margin(value)) < 1e-7)
    if value is None:
        found = "pinned" if pinned else "moving"
        raise ModelError(f"The front is {found} at every value of {name!r} that was tried. Try another.")
    nudge = 1e-5 * (abs(value) or 1.0)
    slope = abs(margin(value + nudge) - margin(value)) / nudge
    error = (abs(margin(value, decays=18)) + 1e-13) / max(slope, 1e-300)
    advances = drift_at(value, 12).side == 1
    return PinningThreshold(name, value, error, pinned, advances)


class _Drift:
    """The drift c(θ) that holds a lattice front at position θ. It has period 1."""

    def __init__(self, behind: SteadyState, ahead: SteadyState, decays: float = 12) -> None:
        self.connection = connection = Connection(behind, ahead, Lattice)
        for state in behind, ahead:
            if np.linalg.eigvals(connection.jacobian(state)).real.max() >= 0 or min(state.densities) < 0:
                raise ModelError(
                    f"Only a front between stable states is pinned, and {state} is not one. "
                    "An unstable state is invaded however weak the coupling: see spreading."
                )
        left, right = (int(decays * length) + 4 for length in connection.reach(0.0))
        if left + right > _MOST_PATCHES:
            raise ModelError(
                "The front spans so many patches that it cannot be pinned. Use diffusion and front."
            )
        # The position is a local total of the species with the sharpest step.
        spread = connection.diffusion.diagonal()
        row = np.where((np.abs(connection.jump) > 0.5) & (spread > 0), spread, np.inf).argmin()
        z = np.arange(-left, right + 1.0)
        w = np.outer(connection.jump, 1 - np.tanh(z / np.sqrt(spread[row] + 0.1))) / 2
        self.weights = np.zeros_like(w)
        self.weights[row] = np.exp(-((z - 0.5) ** 2) / (2 + 4 * spread[row]))
        first = self._settle(Shape(z, w, 0.0), float(np.vdot(self.weights, w)), dt=0.5)
        self.ends = np.vdot(self.weights, first.w), np.vdot(self.weights[:, 1:], first.w[:, :-1])
        self.shapes = {0.0: first}
        self.samples = [self.at(position) for position in np.arange(_POSITIONS) / _POSITIONS]
        self.side = 1 if min(self.samples) + max(self.samples) > 0 else -1  # the way it would move first

    def _settle(self, shape: Shape, total: float, dt: float) -> Shape:
        for _ in range(200):
            new = self.connection.step(shape, dt, phase=(self.weights, total))
            size = distance(shape, new, ())
            if new is None or size > 0.4:
                dt = min(dt, 4.0) / 4
            elif dt > 1e6 and size < 1e-6:
                return new
            else:
                shape, dt = new, dt * (3 if size > 1e-2 else 100)
        ends = f"from {self.connection.behind} to {self.connection.ahead}"
        raise ConvergenceError(f"No front {ends} could be held still. Start from weaker coupling.")

    def at(self, position: float) -> float:
        nearest = self.shapes[min(self.shapes, key=lambda old: abs(old - position))]
        self.shapes[position] = self._settle(
            nearest, (1 - position) * self.ends[0] + position * self.ends[1], np.inf
        )
        return self.shapes[position].speed

    def margin(self, side: int) -> float:
        """The least drift towards `side`, over all positions. It is positive if the front moves that way."""
        best = int(np.argmin(side * np.array(self.samples)))
        bounds = (best - 1) / _POSITIONS, (best + 1) / _POSITIONS
        least = minimize_scalar(lambda x: side * self.at(x), bounds=bounds, options={"xatol": 1e-4})
        return float(least.fun)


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

    def rate(fraction: float | np.ndarray) -> np.ndarray:
        return state.model.rates(np.multiply.outer(densities, fraction))[row] / densities[row]

    grid = np.concatenate([[0], np.geomspace(1e-9, 1, 2000)])
    rates = rate(grid[1:-1])
    if not np.isfinite(rates).all():
        raise ModelError(f"The kinetics must be defined from 0 up to {state}, and are not.")
    index = int(rates.argmin())
    least = minimize_scalar(rate, bounds=(grid[index], grid[index + 2]), options={"xatol": 1e-14})
    return float(-least.fun / (1 - least.x)) if rates[index] < 0 else 0.0

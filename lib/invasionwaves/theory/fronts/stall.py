"""Where a front of slowly dispersing prey stands still: in open country, and beside a boundary.

`SlowLimit` gives the place where the slow species jumps to 0, and the energy Dv'²/2 that the other species
has on each side of it. In open country the two are equal only at a special parameter value, which a search
finds. Beside a boundary v need not go all the way to its state ahead: it stops where the energy from behind
runs out, and the distance that this takes is a quadrature (Owen & Lewis 2001, eqs. 30 to 34).
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import brentq

from ...errors import ModelError
from ...model.checks import lookup
from ...model.state import SteadyState
from ...result import Result
from ..search import nearest_zero
from .slow_limit import SlowLimit

_MATCHED = 1e-5  # a change of sign that leaves a larger mismatch of the energies is a jump, and not a root
_NO_JUMP = 1e-6  # as a fraction of the slow species' density behind


@dataclass(frozen=True, repr=False)
class StallPoint(Result):
    """The value of a parameter at which a front stands still.

    Attributes:
        parameter: Its name.
        value: Its value.
        error: An estimate of the error in `value`.
        state: The state behind the front at that value.
        jump: The density of each species just behind the point where the slow one drops to 0.
    """

    parameter: str
    value: float
    error: float
    state: SteadyState
    jump: dict[str, float]


@dataclass(frozen=True, repr=False)
class EdgeSolution(Result):
    """A front at rest beside a zero-flux boundary.

    Attributes:
        distance: b, from the jump to the boundary.
        error: An estimate of the error in b.
        jump: The density of each species just behind the point where the slow one drops to 0.
        boundary: The density of each species at the boundary.
    """

    distance: float
    error: float
    jump: dict[str, float]
    boundary: dict[str, float]


def stall_point(state: SteadyState, parameter: str, *, slow: str) -> StallPoint:
    """Solve for the parameter at which a front stands still as the dispersal of `slow` tends to 0.

    With kinetics F for the slow species u and G for the other, v, the conditions are F(u₀, v₀) = 0,
    ∫ F(u, v₀) du = 0 over (0, u₀), and ∫ G(U(v), v) dv = 0 from the state ahead to `state`. Here U is 0 up
    to v₀, and beyond it the stable branch of F = 0 through `state` (Owen & Lewis 2001, eqs. 30, 31, 34).
    Ahead of the front u is absent and v has the density that it settles to alone. Both states must be
    stable. The root nearest to the parameter's present value is returned.

    Raises:
        ModelError: If the front stalls at no value of the parameter.
    """
    limit = SlowLimit(state, slow)
    name = lookup(parameter, state.model.parameters, "parameter")
    start = state.model.parameters[name]
    known = {start: state}

    @cache
    def limit_at(value: float) -> SlowLimit:
        nearest = known[min(known, key=lambda old: abs(old - value))]
        followed = nearest.with_parameters(**{name: value})
        if followed.stable:  # an unstable one may have crossed onto another branch
            known[value] = followed
        return SlowLimit(followed, slow)

    def stands_still(value: float) -> bool:
        here = limit_at(value)
        return abs(here.jump.mismatch) < _MATCHED and here.stays_out(here.v_ahead)

    value = nearest_zero(lambda value: limit_at(value).jump.mismatch, start, stands_still)
    if value is None:
        raise ModelError(f"The front stalls at no value of {name!r}. {_why_no_stall(limit)}")
    # The error is the mismatch that more exact sums leave, over the mismatch's slope.
    found = limit_at(value)
    nudge = math.copysign(1e-7 * value if value else 1e-7, start - value)
    slope = (limit_at(value + nudge).jump.mismatch - found.jump.mismatch) / nudge
    error = abs(SlowLimit(found.state, slow, fine=True).jump.mismatch / slope)
    return StallPoint(name, value, error, found.state, _densities(found, found.jump.u, found.jump.v))


def _why_no_stall(limit: SlowLimit) -> str:
    try:
        if not limit.stays_out(limit.v_ahead):
            return f"{limit.slow!r} grows from low density, so it needs a strong Allee effect."
    except ModelError as reason:
        return str(reason)
    return "Try another parameter, or other values of the rest."


def edge_solution(state: SteadyState, *, slow: str) -> EdgeSolution:
    """Find the distance b from a zero-flux boundary at which a front rests, as `slow`'s dispersal tends to 0.

    The jump is as for `stall_point`. Between it and the boundary D v'' + G(0, v) = 0, with v' = 0 at the
    boundary and v and v' continuous at the jump (Owen & Lewis 2001, eqs. 30, 33, 34). At the stall point
    b is infinite.

    Raises:
        ModelError: If there is no such solution. The message says which condition fails.
    """
    rough, fine = (_edge(SlowLimit(state, slow, fine)) for fine in (False, True))
    return EdgeSolution(fine.distance, abs(fine.distance - rough.distance), fine.jump, fine.boundary)


def _edge(limit: SlowLimit) -> EdgeSolution:
    u, v, energy_behind, energy_ahead = limit.jump
    none = f"There is no edge solution for {limit.state}:"
    if energy_behind <= 0 or energy_ahead <= 0 or u < _NO_JUMP * limit.u:
        raise ModelError(
            f"{none} no density of {limit.fast!r} on the way holds a jump of {limit.slow!r} still."
        )
    if energy_behind >= energy_ahead:
        raise ModelError(f"{none} the parameters lie beyond the stall point. See stall_point.")
    # At the boundary v' = 0, so v ends where the energy that it brought to the jump is used up.
    tolerance = 1e-15 * (v + limit.v_ahead)
    end = brentq(lambda end: limit.energy_ahead(v, end) - energy_behind, v, limit.v_ahead, xtol=tolerance)
    if not limit.stays_out(end):
        raise ModelError(f"{none} {limit.slow!r} would grow from low density beside the boundary.")
    # b = ∫ dv/|v'|. With v = end + (v₀ - end) s² the integrand is finite at the turning point.
    span = v - end
    # There Dv'²/2 = -span s² × the mean of G between `end` and v.
    mean_rate = limit.rates(0.0, end + span * np.outer(limit.nodes**2, limit.nodes))[1] @ limit.weights
    distance = limit.weights @ np.sqrt(-2 * limit.diffusivity * span / mean_rate)
    return EdgeSolution(float(distance), 0.0, _densities(limit, u, v), _densities(limit, 0.0, end))


def _densities(limit: SlowLimit, u: float, v: float) -> dict[str, float]:
    return {name: u if name == limit.slow else v for name in limit.model.species}

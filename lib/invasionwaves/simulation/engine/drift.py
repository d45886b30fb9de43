"""Drift as a difference of fluxes: -v u_x = -v (f[i+½] - f[i-½])/dx, where f is the density at a cell's face.

What leaves one cell enters the next, so mass is conserved. The face value is of high order, so drift adds no
diffusion to speak of, and is chosen so that a steep profile neither rings nor turns negative. How that is
done depends on the cell Péclet number |v| dx / D. Everything here looks downstream: the face is the one
between u(0) and u(1), and u(-1) is the point upstream.
"""

from collections.abc import Callable, Mapping

import sympy as sp

from .assembler import Value, clip, maximum, minimum

Profile = Callable[[int], Value]  # the density this many points downstream of the current one
Stencil = Mapping[int, sp.Expr]  # the weight of each of those densities

# For a Péclet number of at most 1, to third order. Leaning downstream puts the one negative weight in a
# point's rate on the next point, where diffusion outweighs it. So no new extremum can form.
WEAK_FACE: Stencil = {0: sp.Rational(2, 6), 1: sp.Rational(5, 6), 2: sp.Rational(-1, 6)}
# For stronger drift, to fourth order. Leaning upstream damps the shortest waves, but a jump needs `limited`.
STRONG_FACE: Stencil = {
    -2: sp.Rational(1, 12),
    -1: sp.Rational(-5, 12),
    0: sp.Rational(13, 12),
    1: sp.Rational(3, 12),
}
STEEPEST = 2.0  # a limited face differs from its cell by at most this many times the slope behind it


def linear_face(u: Profile, stencil: Stencil) -> Value:
    """The stencil's sum, taken over differences so that it is exact where u is uniform."""
    face = u(0)
    for place, weight in stencil.items():
        if place != 0:
            face += (u(place) - u(0)) * float(weight)
    return face


def flux_stencil(face: Stencil, velocity: sp.Expr, coupling: sp.Expr) -> Stencil:
    """Drift and diffusion in one sum, which is quicker than two: velocity f - coupling (u(1) - u(0))."""
    weights = {place: velocity * weight for place, weight in face.items()}
    weights[0] += coupling
    weights[1] -= coupling
    return weights


def limited(face: Value, u: Profile, empty: Value) -> Value:
    """The nearest value to `face` that does not ring, by the limiter of Suresh and Huynh (1997).

    The face must lie between its two cells, and within the slope from upstream. Both ranges widen where the
    curvature is even, which spares a smooth crest, and lets a block only a few cells wide overshoot
    a little. `empty` is the u that stands for a density of 0.
    """
    behind, here, ahead = u(-1), u(0), u(1)
    bend_behind, bend, bend_ahead = (u(i - 1) + u(i + 1) - 2 * u(i) for i in (-1, 0, 1))
    slope = here - behind
    between = here, ahead, 0.5 * (here + ahead - _even_bend(bend, bend_ahead))
    upstream = here, here + STEEPEST * slope, here + 0.5 * slope + 4 / 3 * _even_bend(bend, bend_behind)
    lowest = maximum(minimum(*between), minimum(*upstream))
    highest = minimum(maximum(*between), maximum(*upstream))
    return _without_overdraft(clip(face, lowest, highest), u, empty)


def _without_overdraft(face: Value, u: Profile, empty: Value) -> Value:
    """Keep a cell from giving more than it has, as a narrow gap would if it passed for a smooth trough.

    A variable that is negative already is no density, and its troughs are left as much room again.
    """
    floor = minimum(2 * minimum(u(-1), u(0), u(1)) - empty, empty)
    return clip(face, floor, u(0) + STEEPEST * (u(0) - floor))


def _even_bend(first: Value, second: Value) -> Value:
    """The smaller of two second differences, falling to 0 as they come to differ fourfold or in sign."""
    candidates = first, second, 4 * first - second, 4 * second - first
    return clip(first.constant(0), minimum(*candidates), maximum(*candidates))

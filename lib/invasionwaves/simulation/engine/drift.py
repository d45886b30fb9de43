"""Drift as a difference of fluxes: -v u_x = -v (f[i+½] - f[i-½])/dx, where f is the density at a cell's face.

What leaves one cell enters the next, so mass is conserved. The face value is of high order, so drift adds no
diffusion to speak of, and is chosen so that a steep profile neither rings nor turns negative. How that is
done depends on the cell Péclet number |v| dx / D. Both formulas here are for v > 0.
"""

from collections.abc import Callable

import sympy as sp

from .assembler import Value, clip, maximum, minimum

Profile = Callable[[int], Value]  # the density this many points to the right of the current one

STEEPEST = 2.0  # a limited face differs from its cell by at most this many times the slope behind it


def linear_face(u: Profile) -> Value:
    """The face between u(0) and u(1), to third order, for a Péclet number of at most 1.

    Leaning downstream puts the one negative weight of the stencil on the next point, where diffusion
    outweighs it. So drift and diffusion together make no new extremum, and need no limiter.
    """
    return u(0) + (5 * (u(1) - u(0)) - (u(2) - u(0))) * (1 / 6)


def linear_stencil(coupling: sp.Expr, speed: sp.Expr) -> dict[int, sp.Expr]:
    """Diffusion and the two linear faces together, which is quicker: the weight of each u(j) - u(0).

    `coupling` is D/dx², and `speed` is |v|/dx.
    """
    return {-1: coupling + speed / 3, 1: coupling - speed, 2: speed / 6}


def limited_face(u: Profile) -> Value:
    """The face between u(0) and u(1), to fifth order, for a Péclet number above 1.

    This is Suresh and Huynh's monotonicity-preserving scheme, MP5. The face must lie between its two cells,
    and within the slope from upstream. Both ranges widen where the curvature is even, which spares a smooth
    crest.
    """
    behind, here, ahead = u(-1), u(0), u(1)
    unlimited = (2 * u(-2) - 13 * behind + 47 * here + 27 * ahead - 3 * u(2)) * (1 / 60)
    bend_behind, bend, bend_ahead = (u(i - 1) + u(i + 1) - 2 * u(i) for i in (-1, 0, 1))
    slope = here - behind
    between = here, ahead, 0.5 * (here + ahead - _even_bend(bend, bend_ahead))
    upstream = here, here + STEEPEST * slope, here + 0.5 * slope + 4 / 3 * _even_bend(bend, bend_behind)
    lowest = maximum(minimum(*between), minimum(*upstream))
    highest = minimum(maximum(*between), maximum(*upstream))
    return clip(unlimited, lowest, highest)


def _even_bend(first: Value, second: Value) -> Value:
    """The smaller of two second differences, falling to 0 as they come to differ fourfold or in sign."""
    candidates = first, second, 4 * first - second, 4 * second - first
    return clip(first.constant(0), minimum(*candidates), maximum(*candidates))

"""How a front settles to the states at its two ends, which sets the length and spacing of its mesh.

Near a state with Jacobian J the front is a sum of terms exp(νz), where det(Dν² + (c - v)ν + J) = 0. With
φ₂ = νφ₁ this quadratic becomes an eigenvalue problem of twice the size. The roots only size the mesh, so a
kernel or a lattice may stand in as the diffusion and drift that have the same moments.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigvals

from ...model.dispersal import Lattice
from .connection import Connection

# Per `length`. A smaller root belongs to a conserved quantity, and a larger is infinite but for round-off.
_LEAST_ROOT, _GREATEST_ROOT = 1e-7, 1e7


class Approach(NamedTuple):
    """The longest distance over which w nears a state by a factor e, and its fastest ripple, or 0."""

    decay_length: float
    wavenumber: float


def approaches(connection: Connection, speed: float, damping: float = 0.0) -> tuple[Approach, Approach]:
    """To the state behind, which may be damped at a given rate, and to the state ahead."""
    diffusion, flow = connection.true_diffusion.copy(), speed - connection.velocities
    for place, each in connection.operators.items():
        if place in connection.kernels:
            diffusion[place, place] += connection.kernels[place].diffusivity
            flow[place] -= connection.kernels[place].velocity
        elif isinstance(each, Lattice):
            diffusion[place, place] = each.argument

    wake = connection.jacobian_behind - damping * np.eye(len(flow))
    behind = _roots(connection, diffusion, flow, wake)
    ahead = _roots(connection, diffusion, flow, connection.jacobian_ahead)
    ripple = _ripple(behind)
    if wake.diagonal().max() > 0:
        # Stripes that would grow at rest must be resolved too, unless the flow sweeps them away first.
        stripes = _ripple(_roots(connection, diffusion, np.zeros_like(flow), wake))
        slowest_flow = np.abs(flow).min()
        if stripes * slowest_flow > connection.rate:
            stripes = connection.rate / slowest_flow
        ripple = max(ripple, stripes)
    return (
        Approach(_decay_length(connection, behind.real), ripple),
        Approach(_decay_length(connection, -ahead.real), _ripple(ahead)),
    )


def _roots(
    connection: Connection, diffusion: np.ndarray, flow: np.ndarray, jacobian: np.ndarray
) -> np.ndarray:
    """The finite roots ν. The matrices are put in units of `length` and `rate`, so that they are balanced."""
    count = len(flow)
    companion, mass = np.eye(2 * count, k=count), np.eye(2 * count)
    companion[count:, :count] = -jacobian / connection.rate
    companion[count:, count:] = -np.diag(flow) / connection.typical_speed
    mass[count:, count:] = diffusion / (connection.length * connection.typical_speed)
    roots = eigvals(companion, mass, check_finite=False)
    return roots[np.abs(roots) < _GREATEST_ROOT] / connection.length


def _ripple(roots: np.ndarray) -> float:
    """The largest wavenumber among the roots that oscillate faster than they decay."""
    return roots.imag[roots.imag > np.abs(roots.real)].max(initial=0.0)


def _decay_length(connection: Connection, decays: np.ndarray) -> float:
    """The length of the slowest decay, and at least the connection's own length."""
    return 1 / decays[decays > _LEAST_ROOT / connection.length].min(initial=1 / connection.length)

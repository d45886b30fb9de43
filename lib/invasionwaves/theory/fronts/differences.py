"""Finite differences for the transport of a front, D w'' + (c - v) w' + K*w - w, on an uneven mesh.

All are of second order. The slope w' is a central difference where diffusion outweighs the flow c - v
across a cell. Where it does not, as for a species that does not diffuse, central differences would ring,
so the slope takes in some of the three-point difference from the upwind side.
"""

import numpy as np

from .block_matrix import HERE, NEXT, OFFSETS, PREVIOUS, BlockMatrix
from .connection import Connection

_MOST_UPWIND = 1 / 3  # this share damps the ringing, and cancels the central difference's error of order h²
_HALF_WAY = 4.0  # the cell Péclet number |c - v|h/D at which the share is half of that


class Differences:
    """The stencils of one mesh. A stencil has a row for each of OFFSETS, and a column for each point."""

    def __init__(self, connection: Connection, z: np.ndarray) -> None:
        self.connection, self.z = connection, z
        h = np.diff(z)
        span = h[:-1] + h[1:]
        self._cell_sizes = np.gradient(z)
        self._neighbours = np.clip(np.arange(len(z)) + OFFSETS[:, None], 0, len(z) - 1)

        self._second = np.zeros((len(OFFSETS), len(z)))
        self._second[PREVIOUS, 1:-1] = 2 / (h[:-1] * span)
        self._second[NEXT, 1:-1] = 2 / (h[1:] * span)
        self._second[HERE] = -self._second.sum(axis=0)
        self._central = np.zeros_like(self._second)
        self._central[PREVIOUS, 1:-1] = -1 / span
        self._central[NEXT, 1:-1] = 1 / span
        self._forward = _forward_stencil(h)
        self._backward = -_forward_stencil(h[::-1])[::-1, ::-1]
        self._convolutions = {row: kernel.matrix(z) for row, kernel in connection.kernels.items()}

    def _slope_stencils(self, speed: float) -> np.ndarray:
        """The stencil of w' for each species, with shape (offsets, species, points)."""
        flow = (speed - self.connection.velocities)[:, None]
        peclet = flow * self._cell_sizes / self.connection.diffusion.diagonal()[:, None]
        upwind_share = _MOST_UPWIND * peclet**2 / (peclet**2 + _HALF_WAY**2)
        upwind = np.where(flow > 0, self._forward[:, None], self._backward[:, None])
        return upwind_share * upwind + (1 - upwind_share) * self._central[:, None]

    def transport(self, w: np.ndarray, speed: float) -> tuple[np.ndarray, np.ndarray]:
        """The transport of w, and its derivative in c, which is the slope w'."""
        # Subtracting w first keeps the digits that tiny cells would cancel.
        steps = w[:, self._neighbours].swapaxes(0, 1) - w
        slope = (self._slope_stencils(speed) * steps).sum(axis=0)
        curvature = (self._second[:, None] * steps).sum(axis=0)
        total = self.connection.diffusion @ curvature + (speed - self.connection.velocities)[:, None] * slope
        for row, weights in self._convolutions.items():
            total[row] += weights @ w[row]
        return total, slope

    def linearisation(self, w: np.ndarray, speed: float) -> BlockMatrix:
        """The matrix of transport plus kinetics, linearised about w."""
        connection = self.connection
        species = np.arange(len(w))
        near = self._second[:, None, None] * connection.diffusion[..., None]
        near[:, species, species] += (speed - connection.velocities)[:, None] * self._slope_stencils(speed)
        near[HERE] += connection.jacobian_at(w)
        return BlockMatrix(near, dict(self._convolutions))


def _forward_stencil(h: np.ndarray) -> np.ndarray:
    """The slope of the parabola through each point and the next two. The last cell uses a straight line."""
    near, far = h[:-1], h[:-1] + h[1:]
    stencil = np.zeros((len(OFFSETS), len(h) + 1))
    stencil[NEXT, :-2] = far / (near * h[1:])
    stencil[NEXT + 1, :-2] = -near / (far * h[1:])
    stencil[NEXT, -2] = 1 / h[-1]
    stencil[HERE] = -stencil.sum(axis=0)
    return stencil

"""The operator K*w - w on an uneven mesh, whose cells may be far wider or far narrower than the kernel.

In a cell from z₀ to z₁ we write w as the straight line through its two ends, plus the parabola
w''(z - z₀)(z - z₁)/2. Both are integrated against K exactly. Integration by parts gives the integrals in
terms of the repeated tails of K, at the distances d of the cell's ends from the point in question:

    T₁(d) = ∫ K from d to ∞,    T₂(d) = ∫ T₁ from d to ∞,    T₃(d) = ∫ T₂ from d to ∞.

So a jump in w is convolved correctly, and in wide cells the kernel acts as diffusion with its own variance.
"""

import math

import numpy as np
from scipy.interpolate import PPoly

from ...model.dispersal import Convolution

_TABLE_CELLS = 16_384  # K is taken as constant in each, which changes its variance by about 1e-7
_NARROW = 1e-3  # in a cell narrower than this many typical jumps, the parabola's weight is all round-off


class KernelIntegrals:
    """The repeated tails of one kernel, with the drift and the diffusivity that have the same moments."""

    def __init__(self, kernel: Convolution) -> None:
        self._from_right = _third_tail(kernel, -1)  # those who arrive from the right jump to the left
        self._from_left = _third_tail(kernel, 1)
        # At d = 0 the three tails are a side's mass, its first moment and half its second moment.
        right, left = (_tails(table, np.zeros(1))[:, 0] for table in (self._from_right, self._from_left))
        self.rate = kernel.rate
        self._mass = right[0] + left[0]
        self.velocity = self.rate * float(left[1] - right[1]) / self._mass
        self.diffusivity = self.rate * float(left[2] + right[2]) / self._mass

    def matrix(self, z: np.ndarray) -> np.ndarray:
        """The matrix that takes w on the mesh z to rate × (K*w - w). Beyond the ends, w is constant."""
        from_right = _one_side(self._from_right, z)
        from_left = _one_side(self._from_left, -z[::-1])[::-1, ::-1]
        weights = (from_right + from_left) / self._mass
        weights[np.diag_indices(len(z))] -= weights.sum(axis=1)  # a constant w gives exactly 0
        return self.rate * weights


def _one_side(table: PPoly, z: np.ndarray) -> np.ndarray:
    """The weights of w in the integral over all that lies to the right of each point."""
    size, reach = len(z), -table.x[0]
    cells = int((np.searchsorted(z, z + reach) - np.arange(size)).max())  # the most within reach of a point
    # Row i of these arrays runs along the mesh from point i - 1. Beyond its ends we add points of our own.
    padded = np.concatenate([[z[0] - reach], z, z[-1] + reach * np.arange(1, cells + 2)])
    places = np.arange(size)[:, None] + np.arange(cells + 3)
    all_h = np.diff(padded[places])
    h, distances = all_h[:, 1:-1], padded[places[:, 1:-1]] - z[:, None]
    first, second, third = tails = np.zeros((3, *distances.shape))
    tails[:, distances < reach] = _tails(table, distances[distances < reach])

    # The straight line in each cell gives weights to the cell's two ends.
    weights = np.zeros(places.shape)
    mean_of_first = -np.diff(second) / h
    weights[:, 1:-2] += first[:, :-1] - mean_of_first
    weights[:, 2:-1] += mean_of_first - first[:, 1:]

    # The parabola gives a weight to the cell's w'', which is the mean of those at its two ends. The cell
    # beside the point uses the point's own, so that w has no corner there for a narrow kernel to magnify.
    parabola = -np.diff(third) - h * (second[:, :-1] + second[:, 1:]) / 2
    parabola[h < _NARROW * np.sqrt(third[0, 0])] = 0
    per_curvature = np.zeros_like(distances)
    per_curvature[:, 0] = parabola[:, 0]
    per_curvature[:, 1:-1] += parabola[:, 1:] / 2
    per_curvature[:, 2:] += parabola[:, 1:] / 2
    before, after = all_h[:, :-1], all_h[:, 1:]
    per_slope_change = 2 * per_curvature / (before + after)
    weights[:, :-2] += per_slope_change / before
    weights[:, 1:-1] -= per_slope_change * (1 / before + 1 / after)
    weights[:, 2:] += per_slope_change / after

    matrix = np.zeros((size, len(padded)))
    np.put_along_axis(matrix, places, weights, axis=1)
    matrix[:, 1] += matrix[:, 0]  # our own points have the w of the nearest end
    matrix[:, size] += matrix[:, size + 1 :].sum(axis=1)
    return matrix[:, 1 : size + 1]


def _third_tail(kernel: Convolution, side: int) -> PPoly:
    """T₃ for the jumps of one sign, as a function of -d. Summing from far to near keeps a tail's digits."""
    support = getattr(kernel, "support", (-math.inf, math.inf))
    longest = max(side * end for end in support)
    reach = min(longest, kernel.reach) if longest > 0 else kernel.reach
    edges = -reach * np.linspace(1, 0, _TABLE_CELLS + 1) ** 2  # cells shrink towards the peak at 0
    densities = kernel.density(-side * (edges[:-1] + edges[1:]) / 2)
    return PPoly(densities[None], edges).antiderivative(3)


def _tails(table: PPoly, distances: np.ndarray) -> np.ndarray:
    """T₁, T₂ and T₃ at these distances."""
    return np.stack([table(-distances, derivative) for derivative in (2, 1, 0)])

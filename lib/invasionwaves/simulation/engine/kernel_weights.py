"""Dispersal kernels on a grid: the numbers that `jumps` sums with."""

import math

import numpy as np

from ...errors import ModelError
from ...model.dispersal import Convolution, Laplace
from ...model.kernel import Kernel
from ...model.model import Model
from .assembler import LANES

_WIDEST = 1e7  # grid points
_SYMMETRIC = 1e-9  # a mean jump below this fraction of the kernel's width is round-off


def smoothing_ratio(square: np.ndarray) -> np.ndarray:
    """The r for which weights r^|j| invert 1 - square × (the second difference)."""
    return 2 * square / (1 + 2 * square + np.sqrt(1 + 4 * square))


def laplace_recursion(kernel: Laplace, dx: float) -> tuple[float, float]:
    """The ratio and gain that solve K*u - u = a² ∂²(K*u) by Numerov's method, times the rate."""
    square = (kernel.a / dx) ** 2
    ratio = float(smoothing_ratio(np.array(max(square - 1 / 12, 0))))
    return ratio, kernel.rate * square * (1 - ratio) ** 2 / (1 + ratio)


def jump_velocity(kernel: Convolution) -> float:
    """rate × ∫ s K(s) ds, which is the velocity at which jumps carry a species."""
    mean = -float(kernel.evaluate(np.zeros(1))[1, 0].real)
    return mean if abs(mean) > _SYMMETRIC * kernel.rate * kernel.width else 0.0


def _chances(kernel: Convolution, dx: float) -> np.ndarray:
    """The chance of a jump of -n, ..., n points. Samples of a smooth kernel are all but exact."""
    if isinstance(kernel, Kernel):
        return kernel.weights(dx)
    n = max(1, math.floor(kernel.reach / dx * (1 - 1e-9)))
    weights = kernel.density(dx * np.arange(-n, n + 1))
    return weights / weights.sum()


def difference_weights(model: Model, dx: float) -> np.ndarray:
    """For each species, w with rate × (K*u - u)[i] = Σ w[reach + j] (u[i+j+1] - u[i+j]).

    The sum is over -reach ≤ j < reach. Rows are zero for a species with no kernel, or with a Laplace kernel.
    Their length is a multiple of LANES.
    """
    chances = {}
    for (row, _), operator in model.operators.items():
        if isinstance(operator, Convolution):
            if operator.reach > _WIDEST * dx:
                raise ModelError(f"{operator} reaches over {_WIDEST:g} grid points. Give a larger dx.")
            if not isinstance(operator, Laplace):
                chances[row] = operator.rate * _chances(operator, dx)
    reach = max((len(each) // 2 for each in chances.values()), default=0)
    reach += -reach % (LANES // 2)
    weights = np.zeros((len(model.species), 2 * reach))
    for row, each in chances.items():
        # Each difference counts for all the jumps that cross it. A jump to the right comes from the left.
        by_origin = np.pad(each[::-1], reach - len(each) // 2)
        weights[row, :reach] = -np.cumsum(by_origin[:reach])
        weights[row, reach:] = np.cumsum(by_origin[:reach:-1])[::-1]
    return weights

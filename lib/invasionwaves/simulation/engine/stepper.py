"""A model on a grid: its jump weights, its stable step, and the arrays that the compiled loops work in."""

import math
from functools import cache

import numpy as np

from ...errors import ModelError
from ...model.dispersal import Convolution, Laplace
from ...model.kernel import Kernel
from ...model.model import Model
from ...model.steady import is_root
from ..grid import on_lattice
from . import loops
from .deviation import invaded_state
from .schemes import IMPLICIT, LONG, Scheme, Step
from .source import euler_step

_GAMMA = 1 - math.sqrt(0.5)  # makes ROS2 L-stable
_WIDEST = 1e7
_TAIL = -math.log(loops.TINY)
_TILE, _FUSED = 4096, 4  # values in a block and steps taken on it, so that the work stays in cache


def _ratio(square: np.ndarray) -> np.ndarray:
    """The r for which weights r^|j| invert 1 - square × (the second difference)."""
    return 2 * square / (1 + 2 * square + np.sqrt(1 + 4 * square))


def _geometric(kernel: Laplace, dx: float) -> tuple[float, float]:
    """K*u - u = a² ∂²(K*u), in Numerov's fourth-order form."""
    square = (kernel.a / dx) ** 2
    ratio = float(_ratio(np.array(max(square - 1 / 12, 0))))
    return ratio, square * (1 - ratio) ** 2 / (1 + ratio)


def _weights(kernel: Convolution, dx: float) -> np.ndarray:
    """The chance of a jump of -n, ..., n points. Samples of a smooth kernel are all but exact."""
    if isinstance(kernel, Kernel):
        return kernel.weights(dx)
    n = max(1, math.floor(kernel.reach / dx * (1 - 1e-9)))
    weights = kernel.density(dx * np.arange(-n, n + 1))
    return weights / weights.sum()


@cache
def _table(scheme: Scheme) -> np.ndarray:
    return np.array(scheme, float).reshape(-1, 3)


def _aligned(*shape: int) -> np.ndarray:
    """Zeros that start on a cache line."""
    raw = np.zeros(math.prod(shape) + 8)
    return raw[-raw.ctypes.data % 64 // 8 :][: math.prod(shape)].reshape(shape)


class Stepper:
    """Steps y = u - base, where base is the invaded state if round-off could grow there, and otherwise 0."""

    def __init__(self, model: Model, initial: np.ndarray, dx: float, noisy: bool) -> None:
        count, self.points = initial.shape
        base = invaded_state(model, initial, dx)
        self.base = np.zeros((count, 1)) if base is None else base[:, None]
        self.start = np.ascontiguousarray(initial - self.base)
        quiet = is_root(model, initial[:, -1]) and not (noisy and initial[:, -1].any())
        self._rest = self.start[:, -1].copy() if quiet else np.full(count, np.nan)
        self._spare = np.empty_like(self.start)
        self.seen = np.repeat(self.start[:, :1], 64, axis=1)

        coupling, geometric, bands = np.zeros((count, count)), np.zeros((count, 2)), {}
        for (row, column), operator in model.operators.items():
            if isinstance(operator, Convolution) and operator.reach > _WIDEST * dx:
                raise ModelError(f"{operator} reaches over {_WIDEST:g} grid points. Give a larger dx.")
            if isinstance(operator, Laplace):
                geometric[row] = _geometric(operator, dx)
            elif isinstance(operator, Convolution):
                bands[row] = _weights(operator, dx)
            else:
                coupling[row, column] = operator.argument / dx**2
        half = 4 * math.ceil(max((len(band) // 2 for band in bands.values()), default=0) / 4)
        weights = np.zeros((count, 2 * half))
        for row, band in bands.items():
            # Each difference counts for all the jumps that cross it. A jump to the right comes from the left.
            band = np.pad(band[::-1], half - len(band) // 2)
            weights[row] = *-np.cumsum(band[:half]), *np.cumsum(band[:half:-1])[::-1]
        self.jumping = bool(bands) or bool(geometric.any())
        self.cost = count * self.points * (1 + 3 * self.jumping + half // 4)
        self._diffusion = coupling.diagonal()
        self._reach, self._ratio = max(1, half), float(geometric[:, 0].max())
        self._modes = 4 * np.linalg.eigvals(coupling)
        self.may_be_long = not noisy and not self._modes.imag.any()
        self.may_be_implicit = not on_lattice(model) and not (coupling - np.diag(self._diffusion)).any()
        euler = euler_step(model, dx, base)
        self._equations = loops.Equations(
            euler.address, euler.constants, 8 * (half // 8 + 1), int(not on_lattice(model)),
            not self.jumping, geometric, np.isin(range(count), list(bands)), weights,
        )  # fmt: skip
        self._work: dict[bool, np.ndarray] = {}

    @property
    def stiffness(self) -> float:
        """The fastest rate at which dispersal damps a wave on the grid."""
        return float(np.abs(self._modes).max()) + 2 * self.jumping

    def resolution(self, rate: float) -> float:
        """dx as a fraction of the shortest √(D/rate)."""
        return math.sqrt(rate / self._diffusion[self._diffusion > 0].min(initial=math.inf))

    def stable_step(self, scheme: Scheme, rate: float) -> float:
        """An explicit step with a tenth to spare, when the kinetics have eigenvalues up to `rate`."""
        if scheme is LONG:
            return 28 / (self.stiffness + 3 * rate + 1e-300) if self.may_be_long else 0
        if not self._modes.imag.any():
            return 12 / (self.stiffness + rate + 1e-300)
        radius = np.maximum(12 * np.cos(np.angle(self._modes)), 4.8)
        return float(0.9 / ((np.abs(self._modes) / radius).max() + (rate + 2 * self.jumping) / 6))

    def advance(self, y: np.ndarray, step: Step, steps: int) -> None:
        """Take `steps` equal steps of y, in place."""
        ratios, ratio = np.empty(0), self._ratio
        if step.scheme is IMPLICIT:
            ratios = _ratio(_GAMMA * step.dt * self._diffusion)
            ratio = max(ratio, ratios.max())
        reach = self._reach * max(2, len(step.scheme)) + (math.ceil(-_TAIL / math.log(ratio)) if ratio else 0)
        tiled = not self.jumping and step.scheme is not IMPLICIT
        if tiled not in self._work:
            room = max(512, _TILE // len(y) // 8 * 8) if tiled else 8 * (self.points // 8 + 1)
            self._work[tiled] = _aligned(3 if tiled else 5, len(y), room + 2 * self._equations.pad)
        loops.advance(
            self._equations, y, self._spare, self._work[tiled], _table(step.scheme), ratios, self._rest,
            self.seen, step.dt, steps, _FUSED if tiled else 1, reach,
        )  # fmt: skip

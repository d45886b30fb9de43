"""Two steady states, and the difference equations for a front between them.

The unknown is w = (U - ahead)/scale, so that a leading edge keeps its digits however small it gets.
Rates are in units of the fastest in the kinetics. Three-point differences serve twice: on a fine mesh
they approximate diffusion, and on the whole numbers they are a lattice exactly.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, eigvals, solve_banded

from ...errors import ModelError
from ...model.dispersal import Diffusion, Lattice
from ...model.state import SteadyState, common_model

FOOT = 1e-4  # the height of w at which an unstable leading edge is taken to begin


class Shape(NamedTuple):
    """A trial front: w, species by point, on the mesh z."""

    z: np.ndarray
    w: np.ndarray
    speed: float


class Tail(NamedTuple):
    """From `start` on, the species in `rows` fall like exp(-decay z) in place of their own equations.

    It starts `depth` decay lengths beyond the foot of the edge. At 10, the terms that this neglects
    balance the round-off that the edge amplifies.
    """

    rows: np.ndarray
    start: float
    decay: float
    depth: float


class Connection:
    """The equations D w'' + c w' + F(w) = 0 for the species that take part in a front."""

    def __init__(self, behind: SteadyState, ahead: SteadyState, kind: type[Diffusion | Lattice]) -> None:
        self.behind, self.ahead, self.model = behind, ahead, common_model(behind, ahead)
        self.origin = np.array(ahead.densities)
        jump = np.array(behind.densities) - self.origin
        if np.allclose(behind.densities, ahead.densities, rtol=1e-9, atol=0):
            raise ModelError(f"Both states are {ahead}. A front joins two different states.")
        line = self.origin[:, None] + jump[:, None] * np.linspace(0, 1, 24)
        slopes, rates = self.model.jacobian_at(line), self.model.rates(line)
        if not (np.isfinite(slopes).all() and np.isfinite(rates).all()):
            raise ModelError(f"The kinetics must be smooth from {behind} to {ahead}, and are not.")

        # A species that is absent on both sides stays absent, unless the others produce it.
        sources = (slopes != 0).any(axis=2) | (self.model.diffusivities != 0)
        present = line.any(axis=1)
        for _ in line:
            present = present | sources[:, present].any(axis=1)
        self.rows = np.flatnonzero(present)
        self.square = np.ix_(self.rows, self.rows)
        self.rate = float(np.abs(np.linalg.eigvals(slopes[self.square].T)).max()) or 1.0
        sizes = np.maximum(np.abs(jump), 1e-4 * np.abs(self.origin))
        for _ in line:  # a species that differs little between the states may still swing in between
            pushed = np.einsum("ijk,j->ik", np.abs(slopes), sizes).max(axis=1) / self.rate
            sizes = np.where(np.abs(jump) > 1e-3 * np.abs(self.origin), sizes, np.maximum(sizes, pushed))
        self.scale = sizes[self.rows]
        self.jump = jump[self.rows] / self.scale

        spread = np.zeros(sources.shape)
        for (row, column), each in self.model.operators.items():
            if present[row] and not isinstance(each, kind):
                raise ModelError(
                    f"This needs {kind.__name__.lower()} dispersal, but {self.model.species[row]!r} has "
                    f"{each}. `front` is for diffusion and `pinning_threshold` for a lattice; "
                    "`spreading` and `simulate` take any dispersal."
                )
            spread[row, column] = each.argument
        spread = self._scaled(spread)
        if not spread.diagonal().any():
            raise ModelError("No species in this front disperses. Give one of them some dispersal.")
        self.patchy = kind is Lattice
        self.length = 1.0 if self.patchy else float(np.sqrt(spread.diagonal().max()))
        self.diffusion = spread / self.length**2

    def _scaled(self, matrix: np.ndarray) -> np.ndarray:
        return (matrix[self.square].T * (self.scale[:, None] / self.scale / self.rate)).T

    def jacobian(self, state: SteadyState) -> np.ndarray:
        return self._scaled(state.jacobian)

    def densities(self, w: np.ndarray) -> np.ndarray:
        """Every species, in the model's units."""
        full = np.repeat(self.origin[:, None], w.shape[1], axis=1)
        full[self.rows] += self.scale[:, None] * w
        return full

    def reach(self, speed: float) -> tuple[float, float]:
        """The longest distances over which w relaxes by a factor e, behind and ahead."""
        one, zero = np.eye(len(self.rows)), np.zeros_like(self.diffusion)
        mass = np.block([[one, zero], [zero, self.diffusion]])
        lengths = []
        for state, side in (self.behind, 1), (self.ahead, -1):
            roots = side * eigvals(np.block([[zero, one], [-self.jacobian(state), -speed * one]]), mass).real
            lengths.append(1 / roots[roots > 1e-7].min(initial=1.0))
        return lengths[0], lengths[1]

    def step(
        self,
        shape: Shape,
        dt: float = np.inf,
        tails: Sequence[Tail] = (),
        *,
        phase: tuple[np.ndarray, float] | None = None,
        free_tail: bool = False,
    ) -> Shape | None:
        """One linearly implicit step of w_t = D w'' + c w' + F(w). With dt = ∞ it is Newton's.

        The speed keeps the front in place, or else makes Σ weights·w = target, for the pair `phase`.
        With `free_tail` the speed is held and the first tail's slope gives way instead.
        """
        z, w, speed = shape
        count, size = w.shape
        h = np.diff(z)
        span = h[1:] + h[:-1]
        densities = self.densities(w)
        slope, bend = np.zeros_like(w), np.zeros_like(w)
        slope[:, 1:-1], bend[:, 1:-1] = (w[:, 2:] - w[:, :-2]) / span, 2 * np.diff(np.diff(w) / h) / span
        diffusion, drifts, border = self.diffusion, np.full((count, 1), speed), slope * (not free_tail)
        if self.patchy and speed:
            # On a lattice the drift is only a handle. It grips the least mobile species, and is upwinded.
            spread = diffusion.diagonal()[:, None]
            grip = spread[spread > 0].min() / spread.clip(spread[spread > 0].min())
            drifts = speed * grip
            spread = np.hypot(spread, drifts / 2)
            diffusion, border = np.diagflat(spread), grip * (slope + bend * drifts / (4 * spread))
        residual = self.model.rates(densities)[self.rows] / (self.scale[:, None] * self.rate)
        residual += diffusion @ bend + drifts * slope
        residual[:, 0], residual[:, -1] = w[:, 0] - self.jump, w[:, -1]

        # blocks[k, i, j, n] is the derivative of equation i at point n in species j at point n + k - 1.
        blocks = np.zeros((3, count, count, size))
        one, diffusion = np.eye(count)[..., None], diffusion[..., None]
        blocks[0, ..., 1:-1] = (2 * diffusion / h[:-1] - drifts * one) / span
        blocks[2, ..., 1:-1] = (2 * diffusion / h[1:] + drifts * one) / span
        blocks[1] = self._scaled(self.model.jacobian_at(densities)) - blocks[0] - blocks[2] - one / dt
        blocks[1, ..., [0, -1]] = np.eye(count)
        for tail in tails:
            first = int(np.searchsorted(z, tail.start, side="right"))
            fall = np.exp(-tail.decay * h[first - 1 :])
            for row in tail.rows:
                residual[row, first:] = w[row, first:] - fall * w[row, first - 1 : -1]
                blocks[:, row, :, first:] = border[row, first:] = 0
                blocks[0, row, row, first:], blocks[1, row, row, first:] = -fall, 1
            if free_tail and tail is tails[0]:
                border[tail.rows, first] = w[tail.rows, first - 1]

        weights, target = phase or (slope * np.gradient(z), None)
        # Hold an unstable edge by its foot, however much the bulk moves.
        for tail in () if free_tail else tails:
            weights[tail.rows] /= np.abs(w[tail.rows]).max(axis=0).clip(FOOT, 1) ** 2
        miss = 0.0 if target is None else np.vdot(weights, w) - target
        try:
            with np.errstate(all="ignore"):
                drift, response = _solve(blocks, np.stack([residual, border]))
                change = (miss - np.vdot(weights, drift)) / np.vdot(weights, response)
                w = w - drift - change * response
        except LinAlgError:
            return None
        return Shape(z, w, speed if free_tail else speed + change) if np.isfinite(w).all() else None


def _solve(blocks: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """Solve a block-tridiagonal system, in LAPACK's banded storage."""
    _, count, _, size = blocks.shape
    width = 2 * count - 1
    norms = np.abs(blocks).max(axis=(0, 2))  # cells differ in size by many orders
    blocks = blocks / norms[:, None]
    bands = np.zeros((2 * width + 1, size + 2, count))
    for k, i, j in np.ndindex(3, count, count):
        bands[width + i - j - (k - 1) * count, k : size + k, j] = blocks[k, i, j]
    matrix, right = bands[:, 1:-1].reshape(len(bands), -1), (sides / norms).T.reshape(size * count, -1)
    return solve_banded((width, width), matrix, right, check_finite=False).reshape(size, count, -1).T

"""A kernel as polynomials times exponentials, on panels, so that its transform is exact at any frequency.

On each panel, with s = centre + half t and |t| ≤ 1, K(s) ds = exp(level + slope t) p(t) dt. The
exponential carries a tail through hundreds of orders of magnitude at full relative accuracy, which
the leading edge of a front needs.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.polynomial import legendre

ORDER = 16
MAX_PANELS = 3000
NODES, WEIGHTS = legendre.leggauss(ORDER)
_TO_SERIES = np.linalg.inv(legendre.legvander(NODES, ORDER - 1)).T
# Points just inside the ends, where a kink could hide beyond the outermost node.
_SAMPLES = np.concatenate([NODES, [-1 + 1e-12, 1 - 1e-12]])


@dataclass(frozen=True, eq=False)
class Panels:
    """One entry for each panel; `values` holds p at the Gauss nodes. The mass is 1."""

    centre: np.ndarray
    half: np.ndarray
    level: np.ndarray
    slope: np.ndarray
    values: np.ndarray
    ends: np.ndarray  # the derivatives of s^m p at t = ±1, by panel, order of derivative, end and m
    log_mass: float  # of the function as it was given

    @classmethod
    def fit(
        cls, logarithm: Callable[[np.ndarray], np.ndarray], edges: np.ndarray, scale: float, floor: float
    ) -> Self | None:
        """Halve the panels between `edges` until each is resolved or has its logarithm below `floor`.

        Returns `None` if that takes too many panels.
        """
        centre, half = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
        done: list[tuple[np.ndarray, ...]] = []
        # Far below the kernel's scale, an error need only be small beside the mass nearby.
        local = np.full(len(half), -np.inf)
        while len(half):
            logs = logarithm(centre[:, None] + half[:, None] * _SAMPLES) + np.log(half)[:, None]
            alive = logs.max(axis=1) > floor + np.log(half)
            centre, half, local, logs = centre[alive], half[alive], local[alive], logs[alive]
            with np.errstate(invalid="ignore"):
                slope = np.nan_to_num(logs[:, :ORDER] @ _TO_SERIES[:, 1], posinf=0, neginf=0)
            flat = logs - slope[:, None] * _SAMPLES
            level = flat.max(axis=1)
            values = np.exp(flat - level[:, None])
            series = values[:, :ORDER] @ _TO_SERIES
            misfit = values[:, ORDER:] - legendre.legval(_SAMPLES[ORDER:], series.T)
            error = np.abs(np.hstack([series[:, -2:], misfit])).max(axis=1) + 1e-17
            local = np.where(half < scale / 32, np.maximum(local, logs.max(axis=1)), -np.inf)
            good = error < 2e-13 + 1e-14 * np.abs(level)  # a large logarithm has fewer digits to give
            good |= np.log(error) + level + np.abs(slope) < local - 30
            good |= half < 1e-14 * np.abs(centre)
            done.append((centre[good], half[good], level[good], slope[good], values[good, :ORDER]))
            centre, half, local = centre[~good], half[~good] / 2, np.tile(local[~good], 2)
            centre, half = np.concatenate([centre - half, centre + half]), np.tile(half, 2)
            if len(half) + sum(len(part[0]) for part in done) > MAX_PANELS:
                return None
        centre, half, level, slope, values = map(np.concatenate, zip(*done, strict=True))
        top = (level + np.abs(slope)).max()
        moments = values * (centre[:, None] + half[:, None] * NODES) ** np.arange(3)[:, None, None]
        series = (moments @ _TO_SERIES).T
        ends = np.stack([legendre.legval([-1, 1], legendre.legder(series, n)) for n in range(ORDER)])
        ends = ends.transpose(1, 0, 3, 2)
        mass = float(cls(centre, half, level - top, slope, values, ends, 0.0).transform(0.0)[0])
        return cls(centre, half, level - top - np.log(mass), slope, values, ends, top + np.log(mass))

    @property
    def nodes(self) -> np.ndarray:
        return self.centre[:, None] + self.half[:, None] * NODES

    def transform(self, nu: Any) -> np.ndarray:
        """M(ν) = ∫ K(s) exp(-νs) ds and its first two derivatives, along the first axis."""
        flat = np.ravel(nu) * 1.0
        batches = np.array_split(flat, 1 + flat.size * len(self.half) // 20_000)
        return np.concatenate([self._sum(batch) for batch in batches]).T.reshape(3, *np.shape(nu))

    @np.errstate(all="ignore")
    def _sum(self, nu: np.ndarray) -> np.ndarray:
        level = self.level - nu[:, None] * self.centre
        rate = self.slope - nu[:, None] * self.half
        size = level.real + np.abs(rate.real)
        matters = ~(size < size.max(axis=1, keepdims=True) - 45)
        parts = np.zeros((*rate.shape, 3), rate.dtype)
        # Gauss' rule while the exponential is gentle. Beyond that, integration by parts, which terminates.
        gentle = np.abs(rate) < 6
        row, panel = np.nonzero(matters & gentle)
        terms = np.exp(level[row, panel, None] + rate[row, panel, None] * NODES) * self.values[panel]
        nodes = self.nodes[panel]
        parts[row, panel] = np.stack([terms, terms * nodes, terms * nodes**2], axis=1) @ WEIGHTS
        row, panel = np.nonzero(matters & ~gentle)
        z = rate[row, panel, None]
        powers = np.cumprod(np.repeat(-1 / z, ORDER, axis=1), axis=1)
        at_ends = np.exp(level[row, panel, None] + z * [-1, 1]) * [1, -1]
        sums = np.einsum("pn,pnem->pem", powers, self.ends[panel])
        parts[row, panel] = np.einsum("pe,pem->pm", at_ends, sums)
        return parts.sum(axis=1) * [1, -1, 1]

"""A kernel as polynomials times exponentials, on panels, so that its transform is exact at any frequency.

On each panel, with s = centre + half t and |t| ≤ 1, K(s) ds = exp(level + slope t) p(t) dt. The
exponential carries a tail through hundreds of orders of magnitude at full relative accuracy, which
the leading edge of a front needs. The slope is that of the straight line that best fits log K, p is a
Legendre series, and a panel is halved until the last terms of that series are round-off. Multiplying by
exp(-νs) then changes only the level and the slope, and ∫ exp(zt) p(t) dt is known for every complex z.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.polynomial import legendre

ORDER = 16
MAX_PANELS = 3000
NODES, WEIGHTS = legendre.leggauss(ORDER)
_TO_SERIES = np.linalg.inv(legendre.legvander(NODES, ORDER - 1)).T
# Points just inside the ends, where a kink could hide beyond the outermost node.
_SAMPLES = np.concatenate([NODES, [-1 + 1e-12, 1 - 1e-12]])
_RESOLVED = 2e-13  # the error allowed in p, whose largest value is 1
_NARROW = 1 / 32  # of the kernel's scale: a panel this narrow is closing in on a corner or a jump
_NEGLIGIBLE_ERROR = 30  # there, an error exp(-30) times the mass nearby is allowed
_NEGLIGIBLE_PANEL = 45  # a panel that gives exp(-45) times as much as another is left out of a sum
_GENTLE = 6  # up to this |z|, Gauss' rule gives ∫ exp(zt) p(t) dt to round-off
_BATCH = 20_000  # pairs of a panel and a ν at one time, which bounds the memory used


class _Fit(NamedTuple):
    """Panels as `Panels` holds them, but with any mass."""

    centre: np.ndarray
    half: np.ndarray
    level: np.ndarray
    slope: np.ndarray
    values: np.ndarray


def _fit_samples(centre: np.ndarray, half: np.ndarray, logs: np.ndarray) -> tuple[_Fit, np.ndarray]:
    """The panels through log(K half) at `_SAMPLES`, and the error in each one's p."""
    with np.errstate(invalid="ignore"):
        slope = np.nan_to_num(logs[:, :ORDER] @ _TO_SERIES[:, 1], posinf=0, neginf=0)
    flat = logs - slope[:, None] * _SAMPLES
    level = flat.max(axis=1)
    values = np.exp(flat - level[:, None])
    series = values[:, :ORDER] @ _TO_SERIES
    misfit_at_ends = values[:, ORDER:] - legendre.legval(_SAMPLES[ORDER:], series.T)
    error = np.abs(np.hstack([series[:, -2:], misfit_at_ends])).max(axis=1)
    return _Fit(centre, half, level, slope, values[:, :ORDER]), error + 1e-17  # its logarithm is needed


def _subdivide(
    logarithm: Callable[[np.ndarray], np.ndarray], edges: np.ndarray, scale: float, floor: float
) -> _Fit | None:
    """Resolved panels, by halving all the unresolved ones at once."""
    centre, half = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
    log_mass_nearby = np.full(len(half), -np.inf)
    finished: list[_Fit] = []
    while len(half):
        logs = logarithm(centre[:, None] + half[:, None] * _SAMPLES) + np.log(half)[:, None]
        visible = logs.max(axis=1) > floor + np.log(half)
        centre, half, logs = centre[visible], half[visible], logs[visible]
        fit, error = _fit_samples(centre, half, logs)
        inherited = np.maximum(log_mass_nearby[visible], logs.max(axis=1))
        log_mass_nearby = np.where(half < _NARROW * scale, inherited, -np.inf)

        resolved = error < _RESOLVED + 1e-14 * np.abs(fit.level)  # a large logarithm has fewer digits to give
        negligible = np.log(error) + fit.level + np.abs(fit.slope) < log_mass_nearby - _NEGLIGIBLE_ERROR
        indivisible = half < 1e-14 * np.abs(centre)
        done = resolved | negligible | indivisible
        finished.append(_Fit(*(part[done] for part in fit)))

        centre, half = centre[~done], half[~done] / 2
        centre, half = np.concatenate([centre - half, centre + half]), np.tile(half, 2)
        log_mass_nearby = np.tile(log_mass_nearby[~done], 2)
        if len(half) + sum(len(each.half) for each in finished) > MAX_PANELS:
            return None
    return _Fit(*map(np.concatenate, zip(*finished, strict=True)))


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
        fit = _subdivide(logarithm, edges, scale, floor)
        if fit is None:
            return None
        centre, half, level, slope, values = fit
        top = (level + np.abs(slope)).max()  # taken out first, so that the mass cannot overflow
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
        batches = np.array_split(flat, 1 + flat.size * len(self.half) // _BATCH)
        return np.concatenate([self._sum(batch) for batch in batches]).T.reshape(3, *np.shape(nu))

    @np.errstate(all="ignore")
    def _sum(self, nu: np.ndarray) -> np.ndarray:
        """By ν, the moments 0, 1 and 2 of K(s) exp(-νs), with the signs of derivatives in ν."""
        level = self.level - nu[:, None] * self.centre
        z = self.slope - nu[:, None] * self.half
        log_size = level.real + np.abs(z.real)
        negligible = log_size < log_size.max(axis=1, keepdims=True) - _NEGLIGIBLE_PANEL
        gentle = np.abs(z) < _GENTLE
        moments = np.zeros((*z.shape, 3), z.dtype)
        for chosen, rule in ((gentle, self._by_gauss), (~gentle, self._by_parts)):
            row, panel = np.nonzero(chosen & ~negligible)
            moments[row, panel] = rule(panel, level[row, panel, None], z[row, panel, None])
        return moments.sum(axis=1) * [1, -1, 1]

    def _by_gauss(self, panel: np.ndarray, level: np.ndarray, z: np.ndarray) -> np.ndarray:
        terms, s = np.exp(level + z * NODES) * self.values[panel], self.nodes[panel]
        return np.stack([terms, terms * s, terms * s**2], axis=1) @ WEIGHTS

    def _by_parts(self, panel: np.ndarray, level: np.ndarray, z: np.ndarray) -> np.ndarray:
        """∫ exp(zt) q(t) dt = -exp(zt) Σ (-1/z)ⁿ⁺¹ q⁽ⁿ⁾(t), a finite sum for the polynomial q = sᵐp."""
        powers = np.cumprod(np.repeat(-1 / z, ORDER, axis=1), axis=1)
        sums = np.einsum("pn,pnem->pem", powers, self.ends[panel])
        at_ends = np.exp(level + z * [-1, 1]) * [1, -1]
        return np.einsum("pe,pem->pm", at_ends, sums)

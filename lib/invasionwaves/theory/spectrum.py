"""The absolute spectrum of a steady state, as seen from a moving frame."""

import warnings
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..errors import ConvergenceError, ModelError, ModelWarning
from ..model.checks import number
from ..model.state import SteadyState
from ..result import Result, short
from .linear import Linearisation
from .roots import SpatialRoots

MAX_SPECIES = 8  # the work grows as the sixth power


@dataclass(frozen=True, repr=False)
class BranchPoint(Result):
    """A double root: D = ∂D/∂ν = 0.

    Attributes:
        value: λ.
        nu: The double root ν.
        indices: Its two places among the roots, numbered from 1 by falling real part.
        absolute: Whether it lies in the absolute spectrum.
        shared: Whether the two roots come from different factors of D.
        residual: How far it misses its conditions, as a growth rate.
    """

    value: complex
    nu: complex
    indices: tuple[int, int]
    absolute: bool
    shared: bool
    residual: float

    def __complex__(self) -> complex:
        return self.value


@dataclass(frozen=True, repr=False, eq=False)
class Curve(Result):
    """Values of λ along which two roots have equal real parts.

    Attributes:
        values: λ, in order along the curve.
        indices: The two roots' places.
        absolute: Whether the curve belongs to the absolute spectrum.
    """

    values: np.ndarray
    indices: tuple[int, int]
    absolute: bool


@dataclass(frozen=True, repr=False, eq=False)
class AbsoluteSpectrum(Result):
    """The state is absolutely unstable in this frame if `rightmost` has a positive real part.

    Attributes:
        frame: The velocity V of the observer.
        rightmost: The λ of largest real part in the absolute spectrum, with Im λ ≥ 0.
        rightmost_is_branch_point: If so, it is the growth rate that the observer sees after a local
            disturbance. If not, that growth may be slower.
        branch_points: All of them, the rightmost first.
        curves: The generalised absolute spectrum.
        residual: The largest among the branch points.
    """

    frame: float
    rightmost: complex
    rightmost_is_branch_point: bool
    branch_points: tuple[BranchPoint, ...]
    curves: tuple[Curve, ...] = field(repr=False)
    residual: float


def absolute_spectrum(state: SteadyState, frame: float = 0.0) -> AbsoluteSpectrum:
    """The λ with Re ν_m = Re ν_(m+1), where m roots of D(λ, ν; V) have Re ν > 0 for large λ.

    The curves solve D(λ, ν) = D(λ, ν + iγ) = 0 as γ rises from the branch points at γ = 0 (Rademacher,
    Sandstede & Scheel 2007; Dagbovie & Sherratt 2014, §2). D must be a polynomial, so dispersal must
    be diffusion. A `ModelWarning` says when the rightmost point is not a branch point.
    """
    spectrum = spectrum_of(Linearisation.about(state), number(frame, "frame"))
    if not spectrum.rightmost_is_branch_point:
        warnings.warn(
            f"In the frame V = {spectrum.frame:g} the rightmost point of the absolute spectrum, "
            f"{short(spectrum.rightmost)}, is not a branch point. Branch points alone miss this growth.",
            ModelWarning,
            stacklevel=2,
        )
    return spectrum


def spectrum_of(linear: Linearisation, frame: float) -> AbsoluteSpectrum:
    """`absolute_spectrum` for any linearisation."""
    if linear.others or not linear.diffusion.any():
        raise ModelError(
            "The absolute spectrum needs diffusion in some species, and no kernel or lattice. "
            "`spreading` and `stabilised_region` work for any dispersal."
        )
    if len(linear) > MAX_SPECIES:
        raise ModelError(
            f"The absolute spectrum is computed for up to {MAX_SPECIES} species, not {len(linear)}. "
            "`spreading` and `stabilised_region` work for more."
        )
    roots = SpatialRoots(linear, frame)
    gaps, values, nu, index = _trace(roots)
    points = _branch_points(roots, values[0], nu[0], gaps[0])
    tip = next((point.value for point in points if point.absolute), None)
    top = _rightmost_on_curves(roots, gaps, np.where(index == roots.split, values, np.nan))
    if not frame and len(linear.immobile):  # the curves end at the immobile species' own growth rates
        own = np.linalg.eigvals(linear.constant[np.ix_(linear.immobile, linear.immobile)])
        end = complex(own[own.real.argmax()])
        top = end if end.real > top.real - 1e-4 * linear.rate else top
    at_tip = tip is not None and top.real <= tip.real + 1e-8 * (linear.rate + abs(tip))
    top = tip if tip is not None and at_tip else top
    curves = _curves(values, nu, index, roots.split)
    residual = max((point.residual for point in points), default=0.0)
    return AbsoluteSpectrum(frame, complex(top.real, abs(top.imag)), at_tip, points, curves, residual)


def _pairs(roots: SpatialRoots, gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    values, nu = roots.pairs(gaps)
    found, index = np.isfinite(values), np.zeros(values.shape, int)
    index[found] = roots.index(values[found], nu[found])
    return values, nu, index


def _trace(roots: SpatialRoots) -> list[np.ndarray]:
    """γ, λ, ν and the index, with more values of γ where a curve moves fast or changes its index."""
    count = int(40 * np.log10(1000 * roots.high / roots.low))
    gaps = np.concatenate([[1e-4 * roots.low], np.geomspace(roots.low / 50, 20 * roots.high, count)])
    rows = [gaps, *_pairs(roots, gaps)]
    for _ in range(6):
        gaps, values, _, index = rows
        moves = np.nan_to_num(np.abs(values[1:, :, None] - values[:-1, None, :]), nan=np.inf).min(axis=-1)
        coarse = np.any(
            moves > np.maximum(0.03 * roots.linear.rate, 0.15 * np.abs(values[1:]) - roots.linear.rate / 5),
            axis=1,
        )
        coarse |= np.diff(np.sort(index), axis=0).any(axis=1)
        more = np.linspace(gaps[:-1], gaps[1:], 4)[1:-1, coarse].ravel()
        if more.size:
            order = np.concatenate([gaps, more]).argsort()
            rows = [
                np.concatenate(both)[order] for both in zip(rows, [more, *_pairs(roots, more)], strict=True)
            ]
    return rows


def _branch_points(
    roots: SpatialRoots, values: np.ndarray, nu: np.ndarray, gap: float
) -> tuple[BranchPoint, ...]:
    """The limits as γ → 0 of the pairs at a small γ."""
    linear, points = roots.linear, list[BranchPoint]()
    for value, start in zip(values[np.isfinite(nu)], nu[np.isfinite(nu)], strict=True):
        mode = linear.mode(start, value)
        if shared := bool(abs(mode.slope) > 3 * gap * abs(mode.curvature)):
            other = linear.mode(start + 1j * gap, value)
            if abs(mode.slope - other.slope) < 1e-2 * abs(mode.slope):
                continue  # one branch that levels off as ν → ∞
            step = -1j * gap * other.slope / (mode.slope - other.slope)
            root, value = start + step, value + step * mode.slope
            miss = np.sort(np.abs(linear.eigenvalues(root) - value))[1]
        else:
            for _ in range(4):
                mode = linear.mode(mode.nu - mode.slope / mode.curvature, mode.value)
            root, value, miss = mode.nu, mode.value, abs(mode.slope) * (abs(mode.nu) + roots.low)
        root, value = _tidy(root, roots.low), _tidy(value, linear.rate)
        if not any(abs(p.nu - root) < gap / 10 and abs(p.value - value) < 1e-6 * linear.rate for p in points):
            (index,) = roots.index(np.array([value]), np.array([root])).tolist()
            points.append(
                BranchPoint(value, root, (index, index + 1), index == roots.split, shared, float(miss))
            )
    return tuple(sorted(points, key=lambda p: (-float(f"{p.value.real:.10g}"), -p.value.imag)))


def _tidy(value: complex, scale: float) -> complex:
    """Without a part that is only round-off."""
    floor = 1e-12 * (scale + abs(value))
    return complex(*(part if abs(part) > floor else 0.0 for part in (value.real, value.imag)))


def _rightmost_on_curves(roots: SpatialRoots, gaps: np.ndarray, values: np.ndarray) -> complex:
    """Zoom in on each peak of Re λ against γ. A peak may be a corner, where three roots line up."""
    if np.isnan(values).all():
        raise ConvergenceError("No point of the absolute spectrum was found. Rescale the model's units.")
    heights = np.nan_to_num(values.real, nan=-np.inf).max(axis=1)
    best = complex(values.flat[np.nanargmax(values.real)])
    inner = 1 + np.flatnonzero((heights[1:-1] > heights[:-2]) & (heights[1:-1] >= heights[2:]))
    for row in sorted(inner, key=lambda row: -heights[row])[:3]:
        centre, reach = gaps[row], gaps[row + 1] - gaps[row]
        for _ in range(12):
            nearby = centre + reach * np.linspace(-1, 1, 9)
            found, _, index = _pairs(roots, nearby)
            found = np.where(index == roots.split, found, -np.inf)
            place = np.unravel_index(found.real.argmax(), found.shape)
            centre, reach = nearby[place[0]], reach / 4
            best = max(best, complex(found[place]), key=lambda value: value.real)
    return best


def _curves(values: np.ndarray, nu: np.ndarray, index: np.ndarray, split: int) -> tuple[Curve, ...]:
    """Join the pairs at neighbouring γ into curves, and cut them where the roots' places change."""
    values, nu, index = values.copy(), nu.copy(), index.copy()
    for row in range(1, len(values)):
        cost = sum(
            np.abs(z[row - 1, :, None] - z[row]) / (np.abs(z[row - 1, :, None]) + np.abs(z[row]) + 1e-300)
            for z in (values, nu)
        )
        order = linear_sum_assignment(np.nan_to_num(cost, nan=3))[1]
        values[row], nu[row], index[row] = values[row, order], nu[row, order], index[row, order]
    curves = []
    for track, places in zip(values.T, index.T, strict=True):
        for rows in np.split(np.arange(len(track)), np.flatnonzero(np.diff(places)) + 1):
            if place := int(places[rows[0]]):
                curves.append(Curve(track[rows], (place, place + 1), place == split))
    return tuple(curves)

"""Pinched double roots: the saddles of λ(ν) that set growth along rays x = Vt.

On a line Re ν = s, the highest point of Re λ has a real λ'. It is a double root in the frame V = -λ',
and it is pinched, because the whole line lies below it. So Λ(s) = max_k Re λ(s + ik) yields pinched
double roots with no elimination, for any dispersal. Λ is convex. Where it has a corner it skips a
range of V, and there each saddle is found by itself and tested by following its two roots.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize_scalar

from .linear import Linearisation, Mode

# A real condition on a mode: its value, and g such that it changes by Re(g dν).
Condition = Callable[[Mode], tuple[float, complex]]


def marginal(mode: Mode) -> tuple[float, complex]:
    """No growth along the mode's own ray: Re(λ + Vν) = 0 with V = -λ'."""
    return (mode.value - mode.slope * mode.nu).real, -mode.curvature * mode.nu


def steady_from(frame: float) -> Condition:
    """No growth as seen from a front of the given speed: Re(λ + cν) = 0."""
    return lambda mode: (mode.seen_from(frame).real, mode.slope + frame)


def _move(linear: Linearisation, mode: Mode, step: complex) -> Mode:
    return linear.mode(*mode.predict(step))


def solve(linear: Linearisation, mode: Mode, condition: Condition) -> Mode | None:
    """Newton's method along one branch, for Im λ' = 0 together with `condition`."""
    for _ in range(40):
        value, gradient = condition(mode)
        determinant = (gradient * mode.curvature.conjugate()).real
        if not determinant:
            return None
        step = (
            -(value * mode.curvature.conjugate() + 1j * mode.slope.imag * gradient.conjugate()) / determinant
        )
        size = abs(step) / (abs(mode.nu) + 1e-6 * linear.scales[0])
        step /= max(1, 2 * size)
        if not (np.isfinite(size) and usable(linear, (mode.nu + step).real)):
            return None
        mode = _move(linear, mode, step)
        if size < 1e-9:
            return mode
    return None


def usable(linear: Linearisation, s: float) -> bool:
    """Whether A is finite, and of a size that leaves some digits, on the line Re ν = s."""
    low, high = linear.strip
    return low < s < high and bool(np.abs(linear.derivatives(s)[0].diagonal()).max() < 1e30 * linear.rate)


def local_maxima(heights: np.ndarray) -> np.ndarray:
    """Their indices, counting the two ends."""
    padded = np.concatenate([[-np.inf], heights, [-np.inf]])
    return np.flatnonzero((heights >= padded[:-2]) & (heights > padded[2:]))


def leading(linear: Linearisation, s: float) -> Mode:
    """The mode of largest Re λ on the line Re ν = s."""
    grid = linear.wavenumbers
    heights = linear.eigenvalues(s + 1j * grid).real.max(axis=-1)
    peaks = local_maxima(heights)
    tops = [_climb(linear, s, index) for index in peaks[np.argsort(-heights[peaks])][:3]]
    return max(tops, key=lambda mode: mode.value.real)


@lru_cache(maxsize=8)
def fastest(linear: Linearisation) -> Mode:
    """The mode of real wavenumber that grows fastest."""
    return leading(linear, 0.0)


def _climb(linear: Linearisation, s: float, index: int) -> Mode:
    def top(k: float) -> complex:
        values = linear.eigenvalues(complex(s, k))
        return complex(values[values.real.argmax()])

    grid = linear.wavenumbers
    low, high = grid[index - 1] if index else -grid[1], grid[min(index + 1, len(grid) - 1)]
    mode = linear.mode(complex(s, grid[index]), top(grid[index]))
    if index == len(grid) - 1:
        return mode
    for _ in range(8):
        step = -mode.slope.imag / mode.curvature.real if mode.curvature.real > 0 else np.inf
        if not low <= mode.nu.imag + step <= high:
            break
        if abs(step) < 1e-11 * (high - low):
            return mode
        mode = _move(linear, mode, 1j * step)
    options = {"xatol": 1e-9 * (high - low)}
    k = minimize_scalar(lambda k: -top(k).real, bounds=(low, high), method="bounded", options=options).x
    return linear.mode(complex(s, k), top(k))


def on_top(linear: Linearisation, mode: Mode) -> bool:
    """Whether the mode is the highest on its line. It is then the rightmost of its absolute spectrum."""
    highest = max(leading(linear, mode.nu.real).value.real, linear.growth_in_place)
    return mode.value.real >= highest - 1e-10 * (linear.rate + abs(mode.value))


def confirmed(linear: Linearisation, s: float, condition: Condition) -> Mode | None:
    """The saddle reached from the top of the line Re ν = s, if it has Re ν < 0 and tops its own line."""
    mode = solve(linear, leading(linear, s), condition)
    return mode if mode and mode.nu.real < 0 and on_top(linear, mode) else None


def search(linear: Linearisation, condition: Condition, around: float) -> Iterator[Mode]:
    """The pinched saddles with Re ν < 0 that meet `condition`, from every peak of every branch."""
    seen: list[Mode] = []
    grid = linear.wavenumbers
    for s in filter(lambda s: usable(linear, s), around * np.geomspace(1 / 16, 16, 17)):
        values = np.sort(linear.eigenvalues(s + 1j * grid), axis=-1)
        for branch in values.T:
            for index in local_maxima(branch.real)[:6]:
                mode = solve(linear, linear.mode(complex(s, grid[index]), branch[index]), condition)
                if mode is None or mode.nu.real >= 0:
                    continue
                if not any(np.allclose(mode[:2], other[:2], rtol=1e-7, atol=0) for other in seen):
                    seen.append(mode)
                    if pinched(linear, mode):
                        yield mode


def pinched(linear: Linearisation, saddle: Mode) -> bool:
    """Briggs' test: as Re λ rises, do the two roots that meet here part to opposite sides?

    Above the highest point of the saddle's own line no root can cross that line, so the test ends there.
    """
    frame, s = saddle.velocity, saddle.nu.real
    highest = max(leading(linear, s).value.real, linear.growth_in_place)
    rise = highest - saddle.value.real + 1e-3 * abs(saddle.curvature * s * s)
    # A slight tilt keeps the path from running into a second saddle on the real axis.
    lifts = rise * (1 + 1e-3j) * np.linspace(0, 1, 201)[1:] ** 3
    sides = []
    for sign in (1, -1):
        mode = _move(linear, saddle, sign * np.sqrt(2 * lifts[0] / saddle.curvature))
        for lift in lifts:
            for _ in range(30):
                step = (saddle.seen_from(frame) + lift - mode.seen_from(frame)) / (mode.slope + frame)
                step /= max(1, 10 * abs(step / mode.nu))
                if abs(step) < 1e-6 * abs(mode.nu) or not usable(linear, (mode.nu + step).real):
                    break
                mode = _move(linear, mode, step)
        sides.append(mode.nu.real > s)
    return sides[0] != sides[1]

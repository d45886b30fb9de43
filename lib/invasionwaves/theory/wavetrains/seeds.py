"""Where a family of waves starts: at a neutral mode of the steady state, or at the uniform cycle."""

import numpy as np

from ...model.state import SteadyState
from ..linear import Linearisation
from .collocation import Orbit, correct

POINTS = 15


def eigenvector(linear: Linearisation, nu: complex, near: complex) -> np.ndarray:
    """The mode of A(ν) whose growth rate is nearest to `near`. A double real one gives a circular mode."""
    values, vectors = np.linalg.eig(linear.derivatives(nu)[0])
    order = np.argsort(np.abs(values - near))
    if len(order) > 1 and abs(values[order[1]] - values[order[0]]) < 1e-10 * linear.rate:
        return vectors[:, order[0]] + 1j * vectors[:, order[1]]
    return vectors[:, order[0]]


def births(state: SteadyState, sign: int) -> list[Orbit]:
    """The waves of zero amplitude, λ(ik) = -iω with ω ≥ 0 and k of this sign, shortest first."""
    linear = Linearisation.about(state)
    tiny = 1e-13 * linear.rate
    found: list[tuple[float, float]] = []
    for k, _ in reversed(linear.neutral_modes(sign)):
        values = np.sort(linear.eigenvalues(1j * k))
        neutral = values[np.abs(values.real) < 1e3 * tiny]
        # A real mode gives a standing pattern, unless it is double, as in the Ginzburg-Landau equation.
        double = np.sum(np.abs(neutral) < 1e6 * tiny) > 1
        for frequency in [0.0] if double else -neutral.imag[neutral.imag < -1e6 * tiny]:
            if not any(np.allclose((k, frequency), old, atol=0) for old in found):
                found.append((k, frequency))
    return [_birth(state, linear, *each) for each in found]


@np.errstate(all="ignore")
def _reach(state: SteadyState, shape: np.ndarray, rate: float) -> np.ndarray:
    """The multiple of a mode at which the kinetics stop being linear, whatever the units."""
    amounts, active = np.geomspace(1e-16, 1e16, 129), np.abs(shape) > 1e-14 * np.abs(shape).max()
    offsets = np.multiply.outer(np.outer(shape, [1, 1j, -1, -1j]).real, amounts)
    slopes = state.model.jacobian_at(np.array(state.densities)[:, None, None] + offsets)
    change = np.einsum("ijpa,j->ipa", np.abs(slopes - state.jacobian[..., None, None]), np.abs(shape))
    linear = (change[active] < rate * np.abs(shape)[active, None, None]).all(axis=(0, 1))
    return shape * (1.0 if linear.all() else amounts[linear.argmin()])


def _units(state: SteadyState, sizes: np.ndarray, wavenumber: float, frequency: float) -> np.ndarray:
    spare = np.where(state.densities, np.abs(state.densities), sizes.max())
    idle = sizes <= 1e-12 * np.abs(state.densities) + 1e-14 * sizes.max()
    return np.append(np.where(idle, spare, sizes), [abs(wavenumber), frequency])


def _birth(state: SteadyState, linear: Linearisation, wavenumber: float, frequency: float) -> Orbit:
    rate = frequency if frequency > 1e-3 * linear.rate else linear.rate
    shape = _reach(state, eigenvector(linear, 1j * wavenumber, -1j * frequency), rate)
    ripple = np.outer(shape, np.exp(2j * np.pi * np.arange(POINTS) / POINTS)).real
    vector = np.append(np.repeat(state.densities, POINTS), [wavenumber, frequency])
    return Orbit(
        state.model, vector, np.append(ripple, [0, 0]), _units(state, np.abs(shape), wavenumber, rate)
    )


def cycle(state: SteadyState) -> Orbit | None:
    """The limit cycle that the kinetics reach from near the state, as the wave with k = 0."""
    linear, rest = Linearisation.about(state), np.array(state.densities)
    growth = max(state.eigenvalues, key=lambda value: (value.imag > 0, value.real))
    shape = _reach(state, eigenvector(linear, 0, growth), linear.rate)
    units = _units(state, np.abs(shape), linear.scales[0], 1.0)
    # A stable state may lie inside a cycle too, so the later kicks are large.
    for kick in (0.1, -0.1, 1.0, 4.0) if state.stable else (0.1, -0.1):
        start = rest + kick * (shape.real + shape.imag)
        start = np.where(rest > 0, np.maximum(start, 0.05 * rest), start)
        if found := _settle(state, start, units[:-2], linear.rate):
            profile, frequency = found
            low, high = profile.min(axis=1), profile.max(axis=1)
            surrounds = np.any((low < rest) & (rest < high)) and not np.any((rest == 0) & (low > 0))
            if surrounds:
                vector = np.append(profile, [0, frequency])
                return _polish(Orbit(state.model, vector, 0 * vector, np.append(units[:-1], frequency)))
    return None


@np.errstate(all="ignore")
def _settle(
    state: SteadyState, start: np.ndarray, sizes: np.ndarray, rate: float
) -> tuple[np.ndarray, float] | None:
    """U and ω of the cycle that the path from `start` closes into, within a bounded effort."""
    from scipy.integrate import LSODA, OdeSolution  # slow to import, and seldom needed

    solver = LSODA(lambda _, u: state.model.rates(u), 0, start, 1e6 / rate, rtol=1e-7, atol=1e-20 * sizes)
    times, places, pieces = [0.0], [start / sizes], list[object]()
    while len(pieces) < 12000 and solver.step() is None and solver.status == "running":
        if not (np.abs(solver.y / sizes).max() < 1e12 and solver.t > times[-1]):
            break
        times.append(solver.t)
        places.append(solver.y / sizes)
        pieces.append(solver.dense_output())
        if len(pieces) % 500:
            continue
        # The period is the time since the path last crossed a mid-level upwards at the same place.
        path, late = OdeSolution(times, pieces), np.array(places[len(places) // 2 :])
        row, swing = np.ptp(late, axis=0).argmax(), np.ptp(late, axis=0).max()
        if swing < 1e-5:
            break
        height = np.array(places)[:, row] - late[:, row].min() - swing / 2
        rising = np.flatnonzero((height[:-1] < 0) & (height[1:] >= 0))
        crossings = [np.interp(0, height[i : i + 2], times[i : i + 2]) for i in rising]
        for earlier in crossings[-2:-10:-1]:
            if np.abs((path(earlier) - path(crossings[-1])) / sizes).max() < 2e-3 * swing:
                period = crossings[-1] - earlier
                return path(np.linspace(crossings[-1], earlier, 2001, endpoint=False)), 2 * np.pi / period
    return None


def _polish(traced: Orbit) -> Orbit | None:
    guess = traced.on(POINTS)
    while finer := guess.finer():
        guess = traced.on(finer.points)
        if guess.points > 2 * traced.modes_needed(1e-2) or guess.points > 200:
            orbit = correct(guess, np.append(np.zeros(guess.profile.size), [1, 0]))
            if orbit and orbit.resolved(1e-4):
                return orbit
    return None

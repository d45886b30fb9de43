"""Where a family of waves starts: at a neutral mode of the steady state, or at the uniform cycle."""

import numpy as np
from scipy.optimize import brentq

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

    def ranked(k: float | np.ndarray) -> np.ndarray:
        return np.sort(linear.eigenvalues(1j * sign * k), axis=-1)

    grid, tiny = linear.wavenumbers, 1e-13 * linear.rate
    heights = ranked(grid).real
    found: list[tuple[float, float]] = []
    for index, rank in np.argwhere((heights[:-1] > tiny) != (heights[1:] > tiny))[::-1]:
        if heights[index, rank] * heights[index + 1, rank] > 0:
            continue
        low, high = grid[index : index + 2]
        k = brentq(lambda k, rank: ranked(k)[rank].real, low, high, (rank,), xtol=1e-15 * high)
        value = ranked(k)[rank]
        double = np.sum(np.abs(ranked(k)) < 1e3 * tiny) > 1  # as in the Ginzburg-Landau equation
        new = sign * k, -value.imag
        if k and (double or new[1] > 1e6 * tiny) and not any(np.allclose(new, old, atol=0) for old in found):
            found.append(new)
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
    for kick in (0.1, -0.1, 1.0, -1.0, 4.0, -4.0):
        start = rest + kick * (shape.real + shape.imag)
        start = np.where(rest > 0, np.maximum(start, 0.05 * rest), start)
        if orbit := _settle(state, start, units, linear.rate):
            return orbit
    return None


@np.errstate(all="ignore")
def _settle(state: SteadyState, start: np.ndarray, units: np.ndarray, rate: float) -> Orbit | None:
    from scipy.integrate import solve_ivp  # slow to import, and seldom needed

    model, sizes, span = state.model, units[:-2], 60 / rate
    options = {"method": "LSODA", "rtol": 1e-7, "atol": 1e-14 * sizes, "dense_output": True}
    for _ in range(6):
        path = solve_ivp(lambda _, u: model.rates(u), (0, span), start, **options)
        late = path.y[:, path.t > span / 2] / sizes[:, None]
        if not (path.success and np.abs(late).max() < 1e12 and np.ptp(late, axis=1).max() > 1e-5):
            return None
        # The period is the time since the path last crossed a mid-level upwards at the same place.
        row = np.ptp(late, axis=1).argmax()
        height = path.y[row] / sizes[row] - (late[row].max() + late[row].min()) / 2
        rising = np.flatnonzero((height[:-1] < 0) & (height[1:] >= 0))
        times = np.array([np.interp(0, height[i : i + 2], path.t[i : i + 2]) for i in rising])
        if len(times) > 1:
            places = path.sol(times) / sizes[:, None]
            misses = np.abs(places[:, :-1] - places[:, -1:]).max(axis=0) / np.ptp(late[row])
            if (close := np.flatnonzero(misses < 3e-3)).size:
                period = times[-1] - times[close[-1]]
                profile = path.sol(times[-1] - period * np.arange(2001) / 2001)
                return _polish(state, profile, 2 * np.pi / period, units)
        start, span = path.y[:, -1], 2 * span
    return None


def _polish(state: SteadyState, profile: np.ndarray, frequency: float, units: np.ndarray) -> Orbit | None:
    vector = np.append(profile, [0, frequency])
    units = np.append(units[:-2], [units[-2], frequency])
    traced = Orbit(state.model, vector, np.zeros_like(vector), units)
    guess: Orbit | None = traced.on(POINTS)
    while guess:
        if guess.points > 2 * traced.modes_needed(1e-2) or guess.points > 200:
            orbit = correct(guess, np.append(np.zeros(guess.profile.size), [1, 0]))
            if orbit and orbit.resolved(1e-4):
                return orbit
        finer = guess.finer()
        guess = finer and traced.on(finer.points)
    return None

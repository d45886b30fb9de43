"""A standing front of two species in the limit that one of them, u, disperses slowly.

With kinetics F and G, u keeps to F = 0 except at one jump to 0, across which v and its flux are
continuous. Either side of the jump, D v'' + G = 0 is a frictionless particle, so energies decide all.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from ...errors import ConvergenceError, ModelError
from ...model.checks import lookup
from ...model.dispersal import Diffusion
from ...model.state import SteadyState, require_state


class Jump(NamedTuple):
    """Where u drops to 0, and the energy D v'²/2 that each side needs there."""

    u: float
    v: float
    behind: float
    ahead: float

    @property
    def mismatch(self) -> float:
        """Between -1 and 1, and 0 where the two sides join (eq. 31)."""
        return (self.behind - self.ahead) / (abs(self.behind) + abs(self.ahead))


class SlowLimit:
    """The outer solutions that leave a steady state. `fine` repeats the sums more exactly, as a check."""

    def __init__(self, state: SteadyState, slow: str, fine: bool = False) -> None:
        self.state, self.model = state, require_state(state).model
        species = self.model.species
        if len(species) != 2:
            raise ModelError(f"The slow limit needs two species, not {len(species)}. Use `front` instead.")
        first = species.index(lookup(slow, species, "species"))
        self.order = [first, 1 - first]
        self.slow, self.fast = (species[index] for index in self.order)
        self.diffusivity = self.model.diffusivities[1 - first, 1 - first]
        plain = all(i == j and isinstance(each, Diffusion) for (i, j), each in self.model.operators.items())
        if not (plain and self.diffusivity):
            raise ModelError(
                f"The slow limit needs diffusion, without cross terms, and some for {self.fast!r}."
            )
        if self.model.velocities.any():
            raise ModelError(
                "The slow limit compares energies, which drift does not conserve. Set the drift to 0, or "
                "use front to find where the speed changes sign."
            )
        self._slopes = (*self.model.jacobian[first, self.order], self.model.kinetics[self.fast])
        self.u, self.v = state[self.slow], state[self.fast]
        if self.u <= 0 or self.v < 0:
            raise ModelError(f"{self.slow!r} must be present in {state}: give the state behind the front.")

        # Panels shrink towards 0, where a saturating response bends sharply.
        nodes, weights = np.polynomial.legendre.leggauss(16 if fine else 10)
        edges = np.concatenate([[0], np.geomspace(1e-6, 0.125, 10), np.linspace(0.25, 1, 7)])
        self.nodes = (edges[:-1, None] + np.outer(np.diff(edges), nodes + 1) / 2).ravel()
        self.weights = np.outer(np.diff(edges), weights / 2).ravel()
        self.tolerance = 1e-10 if fine else 1e-7

    def rates(self, u: Any, v: Any) -> np.ndarray:
        """F and G."""
        return self.model.rates([(u, v)[index] for index in self.order])[self.order]

    def slopes(self, u: Any, v: Any) -> np.ndarray:
        """∂F/∂u, ∂F/∂v and G, which are all that following the branch needs."""
        return self.model.evaluate(self._slopes, [(u, v)[index] for index in self.order])

    def require_stable(self) -> None:
        """Refuse a state on the rising branch of F = 0, which the slow species would leave at once."""
        eigenvalues = self.state.eigenvalues
        if max(eigenvalues[0].real, self.slopes(self.u, self.v)[0]) > 1e-9 * np.abs(eigenvalues).max():
            raise ModelError(
                f"{self.state} must be stable, and stay so if {self.fast!r} is held fixed. "
                "Choose parameters at which it is."
            )

    @cached_property
    def alone(self) -> float:
        """The density to which v settles once u is gone."""
        falling = self.rates(0.0, self.v)[1] < 0
        rise = (self.v or self.u) * np.geomspace(1e-12, 1e12, 600)
        trial = np.linspace(self.v, 0, 200) if falling else self.v + rise
        stopped = np.flatnonzero(self.rates(0.0, trial)[1] * (-1 if falling else 1) <= 0)
        if not stopped.size or not stopped[0]:
            raise ModelError(
                f"Without {self.slow!r}, {self.fast!r} must settle to another density, and does not."
            )
        bracket = trial[stopped[0] - 1], trial[stopped[0]]
        v = brentq(lambda v: self.rates(0.0, v)[1], *bracket, xtol=1e-15 * max(bracket))
        if self.rates(0.0, np.linspace(self.v, v, 9))[0].any():
            raise ModelError(
                f"The rate of {self.slow!r} must vanish where it is absent. Use `front` instead."
            )
        return v

    def imbalance(self, u: float, v: float) -> float:
        """∫ F(s, v) ds from 0 to u, over u². A jump from u to 0 stands still where this is 0 (eq. 30)."""
        return float(self.weights @ self.rates(u * self.nodes, v)[0] / u)

    def energy_ahead(self, v: float, end: float) -> float:
        """-∫ G(0, s) ds from `end` to v."""
        return float((end - v) * self.weights @ self.rates(0.0, end + (v - end) * self.nodes)[1])

    @cached_property
    def jump(self) -> Jump:
        """Follow the stable branch of F = 0 from the state, by arc length, to where the jump stands still.

        If there is no such place, the nearer end is returned, with no energy on the side that has vanished.
        """
        self.require_stable()
        scale = np.array([self.u, self.alone - self.v])
        energy = abs(self.energy_ahead(self.v, self.alone))

        def at(y: np.ndarray) -> np.ndarray:
            return np.array([0, self.v]) + scale * y[:2]

        def tangent(_: float, y: np.ndarray) -> np.ndarray:
            u, v = at(y)
            # The sign of u keeps the direction if the branch crosses u = 0, as it does for competitors.
            across, along, force = self.slopes(u, v) * (*scale, scale[1] / energy)
            size = math.copysign(math.hypot(across, along), u)
            return np.array([along, -across, force * across]) / size

        events: list[Any] = [
            lambda _, y: self.imbalance(*at(y)),
            lambda _, y: 1 - y[1],
            lambda s, y: tangent(s, y)[1] + 1e-7,  # a fold
        ]
        for event in events:
            event.terminal = True
        options = {"rtol": self.tolerance, "atol": self.tolerance / 100, "first_step": 0.1}
        with np.errstate(all="ignore"):
            path = solve_ivp(tangent, (0, 1e3), [1, 0, 0], "DOP853", events=events, **options)
        if path.status != 1:
            raise ConvergenceError(f"The nullcline of {self.slow!r} could not be followed from {self.state}.")
        u, v = map(float, at(path.y[:, -1]))
        if path.t_events[0].size:
            return Jump(max(u, 0.0), v, energy * float(path.y[2, -1]), self.energy_ahead(v, self.alone))
        if abs(self.imbalance(u, v)) > abs(self.imbalance(self.u, self.v)):
            return Jump(self.u, self.v, 0.0, energy)
        return Jump(u, v, energy, 0.0)

    def stays_out(self, end: float) -> bool:
        """Whether a trace of u dies out at every density of v between the jump and `end`."""
        growth = self.slopes(0.0, np.linspace(self.jump.v, end, 33))[0]
        return bool(growth.max() <= 1e-6 * np.abs(self.state.eigenvalues).max())

"""A standing front of two species in the limit that one of them, u, disperses slowly.

The model is u_t = εu_xx + F(u, v), v_t = Dv_xx + G(u, v), with ε → 0 (Owen & Lewis 2001, eqs. 30 to 34).
Then u keeps to the nullcline F = 0, except at one jump from (u₀, v₀) to (0, v₀).

- The jump stands still where ∫ F(u, v₀) du = 0 over (0, u₀): the equal-area rule.
- On either side of it Dv'' + G = 0 is a frictionless particle, so its energy Dv'²/2 + ∫ G dv is constant.
  That gives the Dv'²/2 with which v arrives at the jump from behind, and that with which it must leave.

We follow the nullcline from the state behind, summing the energy, until the areas are equal. The whole front
stands still if the two energies match there, since v and its flux are continuous.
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

_NEUTRAL = 1e-9  # a growth rate this far below the fastest rate counts as 0
_NO_INVASION = 1e-6  # likewise for a trace of u, whose growth rate is 0 at the jump if u falls smoothly
_FOLD = 1e-7  # the nullcline has turned back once v moves backwards at this rate along it
_LONGEST_ARC = 1e3  # of the nullcline, with u and v each in units of its whole change
# Quadrature panels on (0, 1). They shrink towards 0, where a saturating response bends sharply.
_PANEL_EDGES = np.concatenate([[0], np.geomspace(1e-6, 0.125, 10), np.linspace(0.25, 1, 7)])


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
    """The solutions that leave a steady state. `fine` repeats the sums more exactly, as a check.

    Attributes:
        u, v: The densities of the slow species and the fast one, at the state.
        nodes, weights: A Gauss-Legendre rule for integrals over (0, 1).
    """

    def __init__(self, state: SteadyState, slow: str, fine: bool = False) -> None:
        self.state, self.model = state, require_state(state).model
        species = self.model.species
        if len(species) != 2:
            raise ModelError(f"The slow limit needs two species, not {len(species)}. Use `front` instead.")
        slow_row = species.index(lookup(slow, species, "species"))
        fast_row = 1 - slow_row
        self.order = [slow_row, fast_row]
        self.slow, self.fast = species[slow_row], species[fast_row]
        self.diffusivity = self.model.diffusivities[fast_row, fast_row]
        self._require_plain_diffusion()
        self._slopes = (*self.model.jacobian[slow_row, self.order], self.model.kinetics[self.fast])
        self.u, self.v = state[self.slow], state[self.fast]
        if self.u <= 0 or self.v < 0:
            raise ModelError(f"{self.slow!r} must be present in {state}: give the state behind the front.")

        nodes, weights = np.polynomial.legendre.leggauss(16 if fine else 10)
        widths = np.diff(_PANEL_EDGES)
        self.nodes = (_PANEL_EDGES[:-1, None] + np.outer(widths, nodes + 1) / 2).ravel()
        self.weights = np.outer(widths, weights / 2).ravel()
        self.tolerance = 1e-10 if fine else 1e-7

    def _require_plain_diffusion(self) -> None:
        plain = all(i == j and isinstance(each, Diffusion) for (i, j), each in self.model.operators.items())
        if not plain or self.diffusivity == 0:
            raise ModelError(
                f"The slow limit needs diffusion, without cross terms, and some for {self.fast!r}."
            )
        if self.model.velocities.any():
            raise ModelError(
                "The slow limit compares energies, which drift does not conserve. Set the drift to 0, or "
                "use front to find where the speed changes sign."
            )

    def rates(self, u: Any, v: Any) -> np.ndarray:
        """F and G."""
        return self.model.rates([(u, v)[index] for index in self.order])[self.order]

    def slopes(self, u: Any, v: Any) -> np.ndarray:
        """∂F/∂u, ∂F/∂v and G, which are all that following the branch needs."""
        return self.model.evaluate(self._slopes, [(u, v)[index] for index in self.order])

    def require_stable(self) -> None:
        """Refuse a state on the rising branch of F = 0, which the slow species would leave at once."""
        growth = max(self.state.eigenvalues[0].real, self.slopes(self.u, self.v)[0])
        # Round-off follows the Jacobian's entries, which can far exceed its eigenvalues.
        if growth > _NEUTRAL * np.abs(self.state.jacobian).max():
            raise ModelError(
                f"{self.state} must be stable, and stay so if {self.fast!r} is held fixed. "
                "Choose parameters at which it is."
            )

    @cached_property
    def v_ahead(self) -> float:
        """The density to which v settles once u is gone: the first zero of G(0, v) on its way."""
        if self.rates(0.0, self.v)[1] < 0:
            trial = np.linspace(self.v, 0, 200)
            stopped = np.flatnonzero(self.rates(0.0, trial)[1] >= 0)
        else:
            scale = self.v if self.v > 0 else self.u
            trial = self.v + scale * np.geomspace(1e-12, 1e12, 600)  # it may rise to any height
            stopped = np.flatnonzero(self.rates(0.0, trial)[1] <= 0)
        if stopped.size == 0 or stopped[0] == 0:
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
        """The place on the stable branch of F = 0 where the areas are equal, and the energies there.

        If there is no such place, the nearer end is returned, with no energy on the side that has vanished.
        That keeps `mismatch` continuous, which a search for its zero needs.
        """
        self.require_stable()
        whole_energy = abs(self.energy_ahead(self.v, self.v_ahead))
        u, v, energy_behind, areas_equal = self._follow_nullcline(whole_energy)
        if areas_equal:
            return Jump(max(u, 0.0), v, energy_behind, self.energy_ahead(v, self.v_ahead))
        if abs(self.imbalance(u, v)) > abs(self.imbalance(self.u, self.v)):
            return Jump(self.u, self.v, 0.0, whole_energy)
        return Jump(u, v, whole_energy, 0.0)

    def _follow_nullcline(self, energy_scale: float) -> tuple[float, float, float, bool]:
        """Follow F = 0 by arc length. Return the last u, v and -∫ G dv, and whether the areas are equal.

        The unknowns y are u, the way that v has gone towards `v_ahead`, and the energy, each scaled to 1.
        """
        u_scale, v_scale = self.u, self.v_ahead - self.v

        def densities(y: np.ndarray) -> tuple[float, float]:
            return float(u_scale * y[0]), float(self.v + v_scale * y[1])

        def tangent(_: float, y: np.ndarray) -> np.ndarray:
            u, v = densities(y)
            F_u, F_v, G = self.slopes(u, v) * (u_scale, v_scale, v_scale / energy_scale)
            # The sign of u keeps the direction if the branch crosses u = 0, as it does for competitors.
            length = math.copysign(math.hypot(F_u, F_v), u)
            return np.array([F_v, -F_u, G * F_u]) / length

        def areas_are_equal(_: float, y: np.ndarray) -> float:
            return self.imbalance(*densities(y))

        def v_has_arrived(_: float, y: np.ndarray) -> float:
            return 1 - y[1]

        def branch_folds(arc: float, y: np.ndarray) -> float:
            return tangent(arc, y)[1] + _FOLD

        events: list[Any] = [areas_are_equal, v_has_arrived, branch_folds]
        for event in events:
            event.terminal = True
        options = {"rtol": self.tolerance, "atol": self.tolerance / 100, "first_step": 0.1}
        with np.errstate(all="ignore"):
            path = solve_ivp(tangent, (0, _LONGEST_ARC), [1, 0, 0], "DOP853", events=events, **options)
        if path.status != 1:  # no event stopped it
            raise ConvergenceError(f"The nullcline of {self.slow!r} could not be followed from {self.state}.")
        end = path.y[:, -1]
        return *densities(end), energy_scale * float(end[2]), path.t_events[0].size > 0

    def stays_out(self, end: float) -> bool:
        """Whether a trace of u dies out at every density of v between the jump and `end`."""
        growth = self.slopes(0.0, np.linspace(self.jump.v, end, 33))[0]
        return bool(growth.max() <= _NO_INVASION * np.abs(self.state.eigenvalues).max())

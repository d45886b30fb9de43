"""A front on a lattice, held at a chosen position by an artificial drift.

We solve d (w[j-1] - 2w[j] + w[j+1]) + c (w[j+1] - w[j-1])/2 + F(w[j]) = 0 for w and the drift c, with the
front's position θ prescribed. Then c(θ) has period 1. It is positive where the front would advance if let
go, and its zeros are the true stationary fronts. Time is in units of 1/rate.
"""

import numpy as np
from scipy.optimize import minimize_scalar

from ...errors import ConvergenceError, ModelError
from ...model.dispersal import Lattice
from ...model.state import SteadyState
from .approach import approaches
from .block_matrix import HERE, NEXT, OFFSETS, PREVIOUS, BlockMatrix
from .connection import Connection
from .newton_step import solve_bordered

_MOST_PATCHES = 20_000
_SPARE_PATCHES = 4  # at each end, for a front that decays within one patch
_POSITIONS = 8  # sampled between one patch and the next
_MOST_STEPS = 200
_FIRST_DT, _NEWTON_DT = 0.5, 1e6
_TOO_FAR, _NEARLY_STEADY, _CONVERGED = 0.4, 1e-2, 1e-6  # changes of w in one step


class HeldFront:
    """The drift c(θ), on a lattice that extends `decay_lengths` each way from the front.

    Attributes:
        side: 1 if the front would advance at most positions, and -1 if it would retreat.
    """

    def __init__(self, behind: SteadyState, ahead: SteadyState, decay_lengths: float) -> None:
        self.connection = connection = Connection(behind, ahead)
        _require_pinnable(connection)
        self._coupling = np.zeros((len(connection.rows), 1))
        for place, lattice in connection.operators.items():
            self._coupling[place] = lattice.argument / connection.rate
        # The drift is only a handle. It grips the least mobile species fully, and the others less.
        least = self._coupling[self._coupling > 0].min()
        self._grip = least / np.maximum(self._coupling, least)

        left, right = (
            int(decay_lengths * each.decay_length) + _SPARE_PATCHES for each in approaches(connection, 0.0)
        )
        if left + right > _MOST_PATCHES:
            raise ModelError(
                "The front spans so many patches that it cannot be pinned. Use diffusion and front."
            )
        guess, self._weights = self._first_guess(np.arange(-left, right + 1.0))
        w, drift = self._settle(guess, 0.0, float(np.vdot(self._weights, guess)), _FIRST_DT)
        # Position 0 is this front, and position 1 is the same front one patch to the right.
        self._totals = np.vdot(self._weights, w), np.vdot(self._weights[:, 1:], w[:, :-1])
        self._solved = {0.0: (w, drift)}
        self._samples = np.array([self.drift_at(position) for position in np.arange(_POSITIONS) / _POSITIONS])
        self.side = 1 if self._samples.min() + self._samples.max() > 0 else -1

    def _first_guess(self, patches: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A step, and the weights that measure position by a local total of the sharpest species."""
        jump, coupling = self.connection.jump, self._coupling[:, 0]
        sharpest = np.where((np.abs(jump) > 0.5) & (coupling > 0), coupling, np.inf).argmin()
        width = np.sqrt(coupling[sharpest] + 0.1)  # even the weakest coupling needs a slope to hold
        w = np.outer(jump, 1 - np.tanh(patches / width)) / 2
        weights = np.zeros_like(w)
        weights[sharpest] = np.exp(-((patches - 0.5) ** 2) / (2 + 4 * coupling[sharpest]))
        return w, weights

    def drift_at(self, position: float) -> float:
        """c(θ), by Newton's method from the nearest position that is already solved."""
        w, drift = self._solved[min(self._solved, key=lambda old: abs(old - position))]
        total = (1 - position) * self._totals[0] + position * self._totals[1]
        self._solved[position] = self._settle(w, drift, total, np.inf)
        return self._solved[position][1]

    def least_drift(self, side: int) -> float:
        """The least of side × c(θ) over all positions. It is positive if the front moves that way."""
        best = int(np.argmin(side * self._samples))
        bounds = (best - 1) / _POSITIONS, (best + 1) / _POSITIONS
        least = minimize_scalar(lambda at: side * self.drift_at(at), bounds=bounds, options={"xatol": 1e-4})
        return float(least.fun)

    def _settle(self, w: np.ndarray, drift: float, total: float, dt: float) -> tuple[np.ndarray, float]:
        """Take implicit time steps that lengthen into Newton's, with Σ weights · w held at `total`."""
        for _ in range(_MOST_STEPS):
            step = self._step(w, drift, total, dt)
            size = np.inf if step is None else np.abs(step[0]).max()
            if step is None or size > _TOO_FAR:
                dt = min(dt / 4, 1.0)
                continue
            w, drift = w + step[0], drift + step[1]
            if dt > _NEWTON_DT and size < _CONVERGED:
                return w, drift
            dt *= 3 if size > _NEARLY_STEADY else 100
        ends = f"from {self.connection.behind} to {self.connection.ahead}"
        raise ConvergenceError(f"No front {ends} could be held still. Start from weaker coupling.")

    def _step(self, w: np.ndarray, drift: float, total: float, dt: float) -> tuple[np.ndarray, float] | None:
        """The changes in w and in the drift over one linearly implicit step."""
        connection = self.connection
        slope, curvature = np.zeros_like(w), np.zeros_like(w)
        slope[:, 1:-1], curvature[:, 1:-1] = (w[:, 2:] - w[:, :-2]) / 2, np.diff(w, 2)
        # A coupling of at least half the drift keeps both neighbours' weights positive, so nothing rings.
        flow = drift * self._grip
        coupling = np.hypot(self._coupling, flow / 2)
        residual = coupling * curvature + flow * slope + connection.rates(w) / connection.rate
        residual[:, 0], residual[:, -1] = w[:, 0] - connection.jump, w[:, -1]
        coupling_per_flow = np.divide(flow, 4 * coupling, out=np.zeros_like(flow), where=coupling > 0)
        border = self._grip * (slope + coupling_per_flow * curvature)

        species = np.arange(len(w))
        near = np.zeros((len(OFFSETS), len(w), *w.shape))
        near[HERE] = connection.jacobian_at(w) / connection.rate
        near[HERE, species, species] -= 2 * coupling + 1 / dt
        near[PREVIOUS, species, species] = coupling - flow / 2
        near[NEXT, species, species] = coupling + flow / 2
        matrix = BlockMatrix(near, {})
        for row in range(len(w)):
            matrix.replace_equations(row, [0, -1])
        return solve_bordered(
            matrix, residual, border, self._weights, total - float(np.vdot(self._weights, w))
        )


def _require_pinnable(connection: Connection) -> None:
    if connection.model.velocities[connection.rows].any():
        raise ModelError(
            "Pinning needs lattice dispersal, which has no drift. Use front for a model with drift."
        )
    for place, each in connection.operators.items():
        if not isinstance(each, Lattice):
            raise ModelError(
                f"Pinning needs lattice dispersal, but {connection.name(place)!r} has {each}. "
                "Use front for diffusion and kernels."
            )
    for state in connection.behind, connection.ahead:
        growth = np.linalg.eigvals(connection.linearisation(state).constant).real.max()
        if growth >= 0 or min(state.densities) < 0:
            raise ModelError(
                f"Only a front between stable states is pinned, and {state} is not one. "
                "An unstable state is invaded however weak the coupling: see spreading."
            )

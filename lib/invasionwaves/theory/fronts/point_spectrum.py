"""The isolated eigenvalues of a front: the growth rates of the perturbations that belong to the front itself.

A front w(z), with z = x - ct, joins a steady state behind it (z → -∞) to one ahead (z → ∞). The model has
kinetics F and drift v. Each species has the diffusion D, or jumps at a rate m with the kernel K (the terms
in m), or neither. A perturbation exp(λt) φ(z) obeys

    λφ = Lφ = D φ'' + (c - v) φ' + m (K*φ - φ) + F'(w(z)) φ,

which we discretise on a finite interval with φ = 0 at its ends. Most eigenvalues of that matrix belong to
the two states and not to the front. They move as the interval grows, and crowd onto curves, the states'
absolute spectra. The isolated ones stay put. There are three steps.

1. Weight. A state's modes exp(λ(ν)t + νx) grow at λ(ν) + cν as seen from the front. On each side, take
   the s that minimises the greatest Re(λ(ν) + cν) on the line ν = s + ik, and multiply φ by exp(-sz).
   This changes no eigenvalue of the matrix. Without it the eigenvectors would span many orders of
   magnitude, and round-off would scatter the eigenvalues.
2. Select. Find all eigenvalues on a coarse mesh, with their left and right eigenvectors ψ and φ. A change
   δL moves λ by ψ·δLφ/ψ·φ, so the product |ψφ| at each point shows which part of the interval an
   eigenvalue depends on. Keep those that hardly depend on its ends, and that the mesh resolves.
3. Check. Follow each by inverse iteration to two longer intervals and two finer meshes, and extrapolate to
   cells of size 0. Keep those whose error is small, or too small to put their growth in doubt.

Shifting the front gives Lw' = 0, so 0 is an eigenvalue, unless the front is pulled: that is, unless it moves
at the linear spreading speed of the state ahead. Then the weight cancels the decay of w' ahead, so w' is not
confined to the front, and 0 belongs to the crowd.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import LinAlgError, eig
from scipy.optimize import minimize_scalar

from ..linear import Linearisation, Mode
from ..saddles import leading
from .approach import approaches
from .block_matrix import HERE, BlockMatrix
from .connection import Connection
from .differences import Differences
from .iteration import richardson
from .mesh import equidistributed, graded, resolving_spacing, where_above, with_midpoints

# Unknowns on each side of the coarse mesh, beside those that the front needs. Kernels get fewer, since they
# make the larger matrices of step 3 dense.
_UNKNOWNS_EACH_SIDE, _UNKNOWNS_WITH_KERNELS, _FEWEST_CELLS = 220, 100, 50
_FAR_CELL = 0.5  # |ν| times the width of a cell, for a state's least stable mode exp(νz)
_MARGIN = 8  # decay lengths of the front, between its body and each end
_COARSENING = 2.0  # cells in the front are this many times as wide as those on which it was solved
_GRADING = 0.15  # the largest relative change in width from one cell to the next
_OUTER_PART = 1 / 3  # of each side. An eigenvalue of the crowd has at least 6% of |ψφ| there
_OUTER_SHARE = 0.03  # of |ψφ|: the most that an isolated eigenvalue may have there
_WINDOW = 3.0  # eigenvalues are sought up to this many times the fastest local rate in the front
_MOST_DECAYING, _MOST_WITH_KERNELS = 8, 3  # only so many decaying eigenvalues are followed, from the right
_NEAR_ZERO = 0.1  # on the coarse mesh the eigenvalue 0 is within this fraction of `connection.rate`
_IN_THE_FRONT = 1e-3  # the front is where its slope exceeds this fraction of the largest
_SAME_SHAPE = 0.9  # the least overlap between an eigenvector and its counterpart on another mesh
_ROUGH = 0.5  # an eigenvector whose second differences are this large, relative to itself, is unresolved
_ACCURATE = 3e-4  # the largest error accepted, as a fraction of |λ| + `connection.rate`
_CONVERGED = 1e-10  # for inverse iteration, as a fraction of `connection.rate`


class PointSpectrum(NamedTuple):
    """Isolated eigenvalues, the rightmost first, and an estimate of the largest error among them."""

    eigenvalues: np.ndarray
    error: float


class _Candidate(NamedTuple):
    """An eigenvalue on the coarse mesh, with its eigenvectors as arrays of species by point."""

    value: complex
    left: np.ndarray
    right: np.ndarray


def point_spectrum(
    connection: Connection, z: np.ndarray, w: np.ndarray, speed: float, pulled: bool
) -> PointSpectrum:
    """The isolated eigenvalues of the front w(z), whose steepest point is at z = 0.

    Args:
        connection: The model and the two states. Its `rate` is the fastest in the kinetics on the straight
            line between the states, and sets the scale of the tolerances.
        z: The mesh on which the front was solved.
        w: The scaled departure from the state ahead, as species by point. It runs from `connection.jump`
            behind to 0 ahead.
        speed: c, relative to the drift that the species share, `connection.frame`.
        pulled: Whether the front is pulled, and so lacks the eigenvalue 0.
    """
    problem = _Eigenproblem(connection, z, w, speed)
    found: dict[complex, float] = {}  # each eigenvalue's error
    if not pulled:
        found[0j] = 0.0  # shifting the front gives this one exactly
    for candidate in problem.candidates():
        refined = problem.refine(candidate)
        if refined is None:
            continue
        value, error = refined
        if not pulled and problem.is_a_shift(candidate):
            found[0j] = max(error, abs(value))  # what we find in place of 0 is all error
            continue
        accurate = error < _ACCURATE * (abs(value) + connection.rate)
        surely_growing = error < value.real / 10
        distinct = all(abs(value - other) > error for other in found)
        if (accurate or surely_growing) and distinct:
            found[value] = found[value.conjugate()] = error
    return PointSpectrum(np.sort(np.array(list(found), complex))[::-1], max(found.values(), default=0.0))


class _Eigenproblem:
    """The linearisation about a front, on a coarse mesh and on the meshes that check it."""

    def __init__(self, connection: Connection, z: np.ndarray, w: np.ndarray, speed: float) -> None:
        self.connection, self.speed = connection, speed
        self._profile, self._ends = CubicSpline(z, w, axis=1), (z[0], z[-1])
        self._least_stable = [  # behind and ahead: the modes whose Re ν are the s of step 1
            _least_growing_line(connection.linearisation(state), speed)
            for state in (connection.behind, connection.ahead)
        ]
        unknowns = _UNKNOWNS_WITH_KERNELS if connection.kernels else _UNKNOWNS_EACH_SIDE
        self._cells_each_side = max(unknowns // len(w), _FEWEST_CELLS)
        self.z = self._coarse_mesh(z, w)

    def _coarse_mesh(self, z: np.ndarray, w: np.ndarray) -> np.ndarray:
        """Cells of one size for the states on each side, and smaller ones where the front needs them."""
        connection = self.connection
        # How far the front's body reaches behind z = 0, and ahead of it.
        extents = -where_above(z, w - connection.jump[:, None])[0], where_above(z, w)[-1]
        tails, rooms = approaches(connection, self.speed), []
        for mode, approach, extent in zip(self._least_stable, tails, extents, strict=True):
            room = self._cells_each_side * _FAR_CELL / _wavenumber(mode, connection)
            # The interval holds the whole front, except for a tail that oscillates, which may go on for ever.
            rooms.append(room if approach.wavenumber else max(room, extent + _MARGIN * approach.decay_length))
        behind, ahead = rooms
        points = np.union1d(z[(-behind < z) & (z < ahead)], np.linspace(-behind, ahead, 500))
        spacing = _COARSENING * resolving_spacing(connection, z, w, points, behind + ahead)
        spacing = np.minimum(spacing, np.where(points < 0, behind, ahead) / self._cells_each_side)
        return equidistributed(points, graded(points, spacing, _GRADING))

    def _log_weight(self, z: np.ndarray) -> np.ndarray:
        """-sz, with each side's own s."""
        behind, ahead = (mode.nu.real for mode in self._least_stable)
        return -z * np.where(z < 0, behind, ahead)

    def _matrix(self, z: np.ndarray) -> BlockMatrix:
        """The weighted linearisation on the mesh z."""
        w = self._profile(np.clip(z, *self._ends))
        matrix = Differences(self.connection, z).linearisation(w, self.speed)
        matrix = matrix.rescaled(self._log_weight(z))
        # At each end the equation becomes λφ = -Rφ, so φ = 0 there unless λ = -R, far outside the window.
        for row in range(len(w)):
            matrix.replace_equations(row, [0, -1])
            matrix.near[HERE, row, row, [0, -1]] = -100 * _WINDOW * self._fastest_local_rate
        return matrix

    @cached_property
    def _fastest_local_rate(self) -> float:
        """The fastest local rate anywhere in the front, counting that of a kernel's jumps."""
        jacobians = self.connection.jacobian_at(self._profile(np.clip(self.z, *self._ends)))
        rate = float(np.abs(np.linalg.eigvals(jacobians.T)).max())
        return rate + max((kernel.rate for kernel in self.connection.kernels.values()), default=0)

    def candidates(self) -> list[_Candidate]:
        """The eigenvalues on the coarse mesh that belong to the front, one of each conjugate pair."""
        matrix = self._matrix(self.z)
        values, lefts, rights = eig(matrix.dense(), left=True)
        outer = (self.z < (1 - _OUTER_PART) * self.z[0]) | (self.z > (1 - _OUTER_PART) * self.z[-1])
        # Where a cell is so wide that a disturbance of one point grows, the mesh invents eigenvalues.
        too_coarse = np.linalg.eigvals(matrix.diagonal_blocks()).real.max(axis=1) > 0
        found = []
        for index in np.argsort(-values.real):
            value = complex(values[index])
            if value.imag < 0 or abs(value) > _WINDOW * self._fastest_local_rate:
                continue
            left, right = (each[:, index].reshape(-1, len(self.z)) for each in (lefts, rights))
            dependence = np.abs(left * right).sum(axis=0) + np.finfo(float).tiny
            untrusted_share = dependence[outer | too_coarse].sum() / dependence.sum()
            roughness = np.abs(left[:, 1:-1] * np.diff(right, 2)).sum() / dependence.sum()
            if untrusted_share < _OUTER_SHARE and roughness < _ROUGH:
                found.append(_Candidate(value, left.conj(), right))  # `eig` gives the conjugate of ψ
        growing = len([each for each in found if each.value.real > 0])
        return found[: growing + (_MOST_WITH_KERNELS if self.connection.kernels else _MOST_DECAYING)]

    def is_a_shift(self, candidate: _Candidate) -> bool:
        """Whether the eigenvector is w', which moves the front along."""
        slope = self._profile(np.clip(self.z, *self._ends), 1)
        # Far out, the weight would magnify the round-off in w', so we compare only where the front is.
        sizes = np.abs(slope).max(axis=0)
        inside = sizes > _IN_THE_FRONT * sizes.max()
        log_weight = self._log_weight(self.z[inside])
        weighted = slope[:, inside] * np.exp(log_weight - log_weight.max())
        part = _Candidate(candidate.value, candidate.left[:, inside], candidate.right[:, inside])
        near_zero = abs(candidate.value) < _NEAR_ZERO * self.connection.rate
        return near_zero and _overlap(part, weighted) > _SAME_SHAPE

    @cached_property
    def _checks(self) -> list[tuple[BlockMatrix, slice]]:
        """The four matrices of step 3, each with the places in its mesh of the coarse mesh's points.

        The first is on the longest interval. The rest share a shorter one, still longer than the coarse
        mesh's, and have cells of width h, h/2 and h/4, where h is the coarse mesh's.
        """
        size, extra = len(self.z), self._cells_each_side // 2
        longer, longest = _extended(self.z, extra), _extended(self.z, 2 * extra)
        finer = with_midpoints(longer)
        return [
            (self._matrix(longest), slice(2 * extra, 2 * extra + size)),
            (self._matrix(longer), slice(extra, extra + size)),
            (self._matrix(finer), slice(2 * extra, 2 * (extra + size), 2)),
            (self._matrix(with_midpoints(finer)), slice(4 * extra, 4 * (extra + size), 4)),
        ]

    def refine(self, candidate: _Candidate) -> tuple[complex, float] | None:
        """The extrapolated eigenvalue and its error, or None if it does not survive a change of mesh."""
        values = [candidate.value]
        for matrix, places in self._checks:
            value = _inverse_iteration(
                matrix, places, candidate, values[-1], _CONVERGED * self.connection.rate
            )
            if value is None:
                return None
            values.append(value)
        _, longest, whole_cells, half_cells, quarter_cells = values
        value = richardson(half_cells, quarter_cells)  # removes the error of order h²
        mesh_error = abs(value - richardson(whole_cells, half_cells))
        interval_error = abs(longest - whole_cells)
        return value, mesh_error + interval_error


def _least_growing_line(linear: Linearisation, speed: float) -> Mode:
    """The mode at min over s of max over k of Re(λ(ν) + cν), with ν = s + ik. `leading` finds the max."""
    # A species that does not diffuse would take an endless weight, so the search has limits: a few times
    # the state's least natural |ν|, and inside the strip of Re ν in which the kernels' transforms are finite.
    steepest = 3 * linear.scales[0]
    bounds = max(-steepest, 0.9 * linear.strip[0]), min(steepest, 0.9 * linear.strip[1])
    options = {"xatol": 1e-3 * steepest}
    best = minimize_scalar(lambda s: leading(linear, s).seen_from(speed).real, bounds=bounds, options=options)
    return leading(linear, best.x)


def _wavenumber(mode: Mode, connection: Connection) -> float:
    """The size of ν in perturbations of a state whose growth rates are near that of its leading mode."""
    # The mode's own ν may be 0. Near it λ bends by λ''δν²/2, and `by_growth` is the δν that makes this as
    # large as λ itself. The bounds serve degenerate states, in which λ or λ'' vanishes.
    with np.errstate(all="ignore"):
        by_growth = np.sqrt(2 * np.abs(mode.value) / np.abs(mode.curvature))
    return float(np.clip(np.fmax(abs(mode.nu), by_growth), 1e-2 / connection.length, 2 / connection.length))


def _extended(z: np.ndarray, cells: int) -> np.ndarray:
    """The mesh with more cells at each end, of the size that they have there."""
    steps = np.arange(1, cells + 1)
    return np.concatenate([z[0] - (z[1] - z[0]) * steps[::-1], z, z[-1] + (z[-1] - z[-2]) * steps])


def _inverse_iteration(
    matrix: BlockMatrix, places: slice, candidate: _Candidate, guess: complex, tolerance: float
) -> complex | None:
    """The candidate's eigenvalue in another matrix, whose mesh has the coarse points at `places`.

    For an eigenvector x, (L - shift)⁻¹x = x/(λ - shift), so λ = shift + ψ·x/ψ·(L - shift)⁻¹x. Projecting on
    the candidate's ψ suppresses the other eigenvectors in x. The result is None if the iteration does not
    settle, or settles on an eigenvector of another shape.
    """
    real = candidate.value.imag == 0
    left, start = (each.real if real else each for each in (candidate.left, candidate.right))
    vector = np.zeros(matrix.near.shape[2:], start.dtype)
    vector[:, places] = start
    value = guess.real if real else guess
    for _ in range(3):  # each round factorises afresh, nearer to the eigenvalue
        shift = value + 100 * tolerance  # an exact eigenvalue would make the matrix singular
        try:
            solve = matrix.shifted(shift).solver()
        except LinAlgError:
            return None
        for _ in range(8):
            image = solve(vector)
            last, value = value, shift + np.sum(left * vector[:, places]) / np.sum(left * image[:, places])
            vector = image / np.abs(image).max()
            if abs(value - last) < tolerance:
                return complex(value) if _overlap(candidate, vector[:, places]) > _SAME_SHAPE else None
    return None


def _overlap(candidate: _Candidate, vector: np.ndarray) -> float:
    """The cosine of the angle between a vector and the candidate's φ, both weighted pointwise by ψ."""
    ours, theirs = candidate.left * candidate.right, candidate.left * vector
    return float(abs(np.vdot(ours, theirs)) / (np.linalg.norm(ours) * np.linalg.norm(theirs) + 1e-300))

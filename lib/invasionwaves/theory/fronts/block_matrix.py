"""The matrix of a linear operator on several species over a mesh, and its linear systems.

Derivatives and kinetics couple only neighbouring points. Numbering the unknowns point by point then
gives a banded matrix, which costs time in proportion to the number of points. A kernel couples all the
points within its reach, which widens the band or fills the matrix.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError, get_lapack_funcs

OFFSETS = np.arange(-2, 3)  # an equation involves the points this far from its own
HERE = 2  # the place of offset 0 in OFFSETS
PREVIOUS, NEXT = HERE - 1, HERE + 1
_LARGEST_EXPONENT = 700
_WIDEST_BAND = 0.35  # as a fraction of the points. Beyond it a dense factorisation is the quicker


@dataclass
class BlockMatrix:
    """A matrix that acts on arrays of shape (species, points).

    Attributes:
        near: `near[k, i, j, n]` multiplies species j at point n + OFFSETS[k], in the equation of
            species i at point n.
        far: `far[i][n, m]` multiplies species i at point m, in its own equation at point n.
    """

    near: np.ndarray
    far: dict[int, np.ndarray]

    def add_to_diagonal(self, values: complex | np.ndarray) -> None:
        """Add a number, or one number for each point, to the diagonal of every species."""
        species = np.arange(self.near.shape[1])
        self.near[HERE, species, species] += values

    def shifted(self, value: complex) -> "BlockMatrix":
        """A new matrix, A - value I."""
        matrix = BlockMatrix(self.near.astype(np.result_type(self.near, value)), dict(self.far))
        matrix.add_to_diagonal(-value)
        return matrix

    def rescaled(self, log_weight: np.ndarray) -> "BlockMatrix":
        """W A W⁻¹, where W multiplies each point by its weight."""
        neighbours = np.clip(np.arange(len(log_weight)) + OFFSETS[:, None], 0, len(log_weight) - 1)
        near = self.near * np.exp(log_weight - log_weight[neighbours])[:, None, None]
        # Only entries that are 0, beyond a kernel's reach, have ratios that would overflow.
        far = {
            species: weights * np.exp(np.minimum(log_weight[:, None] - log_weight, _LARGEST_EXPONENT))
            for species, weights in self.far.items()
        }
        return BlockMatrix(near, far)

    def replace_equations(self, species: int, points: slice | list[int]) -> None:
        """Make these rows those of the identity."""
        self.near[:, species, :, points] = 0
        self.near[HERE, species, species, points] = 1
        if species in self.far:
            self.far[species] = self.far[species].copy()  # the mesh owns the original
            self.far[species][points] = 0

    def diagonal_blocks(self) -> np.ndarray:
        """What couples the species at each point to one another, with shape (points, species, species)."""
        blocks = self.near[HERE].transpose(2, 0, 1).copy()
        for species, weights in self.far.items():
            blocks[:, species, species] += weights.diagonal()
        return blocks

    def dense(self) -> np.ndarray:
        """The whole matrix, with the unknowns numbered species by species."""
        _, count, _, size = self.near.shape
        matrix = np.zeros((count, size, count, size), self.near.dtype)
        for offset, blocks in zip(OFFSETS.tolist(), self.near, strict=True):
            points = np.arange(max(0, -offset), min(size, size - offset))
            matrix[:, points, :, points + offset] = blocks[:, :, points].transpose(2, 0, 1)
        for species, weights in self.far.items():
            matrix[species, :, species, :] += weights
        return matrix.reshape(count * size, count * size)

    def solver(self) -> Callable[[np.ndarray], np.ndarray]:
        """Factorise A, and return the function that solves A x = b. Raises LinAlgError if A is singular."""
        # Cells differ in size by many orders, so each row is divided by its largest entry.
        row_sizes = np.abs(self.near).max(axis=(0, 2))
        for species, weights in self.far.items():
            row_sizes[species] += np.abs(weights.diagonal())
        scaled = BlockMatrix(
            self.near / row_sizes[:, None],
            {species: weights / row_sizes[species, :, None] for species, weights in self.far.items()},
        )
        reach = self._reach()
        if reach > max(HERE, _WIDEST_BAND * row_sizes.shape[1]):
            solve = scaled._dense_solver()
        else:
            solve = scaled._banded_solver(reach)
        return lambda right: solve(right / row_sizes)

    def _reach(self) -> int:
        """How many points apart two coupled points can be."""
        reach = HERE
        for weights in self.far.values():
            coupled = weights != 0
            rows = np.flatnonzero(coupled.any(axis=1))
            first, last = coupled.argmax(axis=1), len(weights) - 1 - coupled[:, ::-1].argmax(axis=1)
            reach = max(reach, (rows - first[rows]).max(initial=0), (last[rows] - rows).max(initial=0))
        return int(reach)

    def _dense_solver(self) -> Callable[[np.ndarray], np.ndarray]:
        matrix = self.dense()
        factorise, substitute = get_lapack_funcs(("getrf", "getrs"), (matrix,))
        # LAPACK reads by columns, so factorising the transpose saves a copy.
        factors, pivots, singular = factorise(matrix.T, overwrite_a=True)
        if singular:
            raise LinAlgError("singular matrix")
        return lambda right: substitute(factors, pivots, right.ravel(), trans=1)[0].reshape(right.shape)

    def _banded_solver(self, reach: int) -> Callable[[np.ndarray], np.ndarray]:
        _, count, _, size = self.near.shape
        width = (reach + 1) * count - 1
        # LAPACK keeps entry (row, column) at [2 width + row - column, column].
        bands = np.zeros((size, count, 3 * width + 1), self.near.dtype)
        for offset, blocks in zip(OFFSETS.tolist(), self.near, strict=True):
            rows, columns = (
                slice(max(0, -offset), size - max(0, offset)),
                slice(max(0, offset), size + min(0, offset)),
            )
            for i, j in np.ndindex(count, count):
                bands[columns, j, 2 * width + i - j - offset * count] = blocks[i, j, rows]
        for species, weights in self.far.items():
            for offset in range(-reach, reach + 1):
                columns = slice(max(0, offset), size + min(0, offset))
                bands[columns, species, 2 * width - offset * count] += weights.diagonal(offset)
        bands = bands.reshape(size * count, -1).T
        factorise, substitute = get_lapack_funcs(("gbtrf", "gbtrs"), (bands,))
        factors, pivots, singular = factorise(bands, width, width, overwrite_ab=True)
        if singular:
            raise LinAlgError("singular matrix")
        return lambda right: substitute(factors, width, width, right.T.ravel(), pivots)[0].reshape(size, -1).T

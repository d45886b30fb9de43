"""What every part of a stage's code works on: the species' rows, the two ends, and the model's tables."""

from dataclasses import dataclass

import numpy as np

from .assembler import Array, Routine, Value
from .form import End, Form, symbol
from .machine_expressions import Tables

# The entries of a directory. Tables of powers take one each, from the last of these on.
_CONSTANTS, _FIELDS, _FIELD_STRIDE, _WEIGHTS, _KERNEL_REACH, _LIMITED_FACES, _POWERS = range(7)


def directory(
    constants: np.ndarray,
    fields: np.ndarray,
    margin: int,
    weights: np.ndarray,
    limited_faces: np.ndarray,
    powers: list[np.ndarray],
) -> np.ndarray:
    """The addresses and sizes of a stage's fixed tables, in the order of `_CONSTANTS` to `_POWERS`.

    Each field starts `margin` places before the grid. A row of `weights` spans a kernel's reach on each side.
    """
    for_fields = fields.ctypes.data + margin * fields.itemsize, fields.shape[1]
    for_jumps = weights.ctypes.data, weights.shape[1] // 2
    for_powers = (table.ctypes.data for table in powers)
    return np.array(
        [constants.ctypes.data, *for_fields, *for_jumps, limited_faces.ctypes.data, *for_powers], np.int64
    )


@dataclass(frozen=True)
class Side:
    """One end: its number in `Form.ends`, the index of its point, and the direction into the domain."""

    number: int
    point: Value
    inward: int

    def read(self, row: Array, offset: int) -> Value:
        return row[self.point + offset]


class Rows:
    """A stage under construction, with its arguments unpacked. Throughout, s is the index of a species.

    A formula takes its values from `read(row, offset)`, so that it serves both the lanes of the main loop and
    a single end point. `form.ends` is None on a ring.
    """

    def __init__(self, form: Form) -> None:
        self.form, self.species = form, range(len(form.rates))
        self.code = Routine(Array, Array, Array, Array, Array, int, int, int, float)
        entries, signals, y, out, jumped, stride, first, self.n, self.h = self.code.arguments
        self.y, self.out, self.jumped = (
            [rows + stride * s for s in self.species] for rows in (y, out, jumped)
        )
        fields = entries.array(_FIELDS) + first, entries.whole(_FIELD_STRIDE)
        self.tables = Tables(
            self.code, entries.array(_CONSTANTS), signals, fields, entries + _POWERS, form.tabulated_exponents
        )
        self.weights, self.kernel_reach = entries.array(_WEIGHTS), entries.whole(_KERNEL_REACH)
        self.limited_faces = entries.flags(_LIMITED_FACES) + first
        self.sides = Side(0, self.n.constant(0), 1), Side(1, self.n - 1, -1)

    def number(self, name: str, *indices: int) -> Value:
        """One of the model's numbers, such as a coupling, read from the table of constants."""
        return self.tables.uniform(symbol(name, *indices))

    def empty(self, s: int) -> Value:
        """y where the density is 0."""
        return self.tables.uniform(-symbol("base", s))

    def ends_of(self, s: int) -> list[tuple[Side, End]]:
        return [] if self.form.ends is None else list(zip(self.sides, self.form.ends[s], strict=True))

    def outside(self, s: int, side: Side, end: End) -> Value:
        """y beyond an end that is not closed: the value given for it, or else that of the end point."""
        return self.y[s][side.point] if end.outside is None else self.tables.uniform(end.outside)

"""Generates a model's machine code for one Euler stage, out = y + h (L y - v y_x + F(y, x, t)).

Every time-stepping scheme is built from such stages. y is the density u less a constant base, which is 0
except in the deviation form (see `_kinetics`). For species s at point i, the terms are

    L y     = Σ_r coupling[s, r] (y_r[i-1] - 2 y_r[i] + y_r[i+1])    diffusion, with coupling = D/dx²,
              + jump_rate[s] (K*y - y)[i]                            and jumps by a kernel K;
    -v y_x  = velocity[s] (f[i-½] - f[i+½])                          drift, with velocity = v/dx,

where f is y at the face between two cells. y has a row of n points for each species, with spare places on
either side. The stage

1. sets the end points that are held, in y itself;
2. sums the jumps of each species that has a kernel;
3. fills the ghost points beyond each end, so that one stencil serves every point;
4. does the kinetics, diffusion and drift of all species in one pass, eight points (or lanes) at a time;
5. redoes each end point from the fluxes through its half cell if there is drift, and holds the ends of out.

Nothing here computes a density. Arithmetic on a `Value`, or storing one in an `Array`, records an instruction
(see `assembler`). So Python's `if` and `for` run once, as the code is written, and depend only on the `Form`:
the model without its numbers. The code reads those from tables, so a new parameter value needs no new code.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, reduce
from operator import add

import sympy as sp

from . import ends
from .assembler import LANES, Array, Compiled, Value
from .deviation import deviation, where_small
from .fluxes import fluxes, inner_face
from .form import TIMES, Form, H, Jumps, T, X, symbol
from .machine_expressions import Arithmetic, Reader
from .rows import Rows, Side

_NEAR_EXTINCTION = sp.Rational(1, 100)  # of the base density

Terms = list[list[Value]]  # to be summed, for each species


@dataclass(frozen=True)
class Stage:
    """A compiled stage, and the expressions that it expects in each of its tables.

    Attributes:
        compiled: Takes (directory, signals, y, out, jumps, stride, first, n, h). `jumps` is room for K*y - y.
            Rows are `stride` apart. y may be part of the grid, and `first` is the place of its first point.
        constants: Expressions in the model's numbers alone.
        signals: Functions of time alone, whose values are passed afresh to each stage.
        fields: Functions of x alone, each tabulated over the whole grid.
        exponents: The constant exponents that each need a table of powers.
    """

    compiled: Compiled
    constants: tuple[sp.Expr, ...]
    signals: tuple[sp.Expr, ...]
    fields: tuple[sp.Expr, ...]
    exponents: tuple[sp.Expr, ...]


@lru_cache(maxsize=256)
def euler_stage(form: Form) -> Stage:
    """The compiled stage for every model of one form."""
    rows = Rows(form)
    ends.hold_ends(rows)
    for s, kind in enumerate(form.jumps):
        if kind is not Jumps.NONE:
            ends.sum_jumps(rows, s)
    ends.fill_ghosts(rows)
    _step_all_points(rows)
    _step_end_points(rows)
    tables = rows.tables
    return Stage(
        rows.code.compile(),
        tuple(tables.constants),
        tuple(tables.signals),
        tuple(tables.fields),
        tuple(tables.powers),
    )


@lru_cache(maxsize=1)  # each end needs them again
def _kinetics(form: Form) -> list[sp.Expr]:
    """F for each species, in the densities u and, in the deviation form, the deviations w = u - base.

    There the base is an unstable steady state, in which round-off would grow. So F(u) is written as
    F(base + w) - F(base), rearranged so that nothing cancels. Where x or t make the base unsteady, F(base) is
    added back, unless it is mere round-off.
    """
    if not form.deviates:
        return list(form.rates)
    species = range(len(form.rates))
    bases, deviations = ({symbol("u", s): symbol(name, s) for s in species} for name in ("base", "w"))
    varies = any(rate.has(X, *TIMES) for rate in form.rates)
    rates = []
    for s, rate in enumerate(form.rates):
        change = deviation(rate, bases, deviations)
        if varies:
            at_base = rate.xreplace(bases)
            if at_base.has(X):  # where_small(z, limit, a, b) is a if |z| < limit, and otherwise b
                change += where_small(at_base, symbol("round_off", s), 0, at_base)
            elif at_base.has(*TIMES):  # the same, as a signal: NumPy has no where_small
                change += at_base * sp.Heaviside(sp.Abs(at_base, evaluate=False) - symbol("round_off", s))
        # Near extinction it is the plain form that keeps zero at zero.
        rates.append(where_small(symbol("u", s), _NEAR_EXTINCTION * sp.Abs(symbol("base", s)), rate, change))
    return rates


def _step_all_points(rows: Rows) -> None:
    """The main loop. Each flux is computed once, and carried from one turn of the loop to the next."""
    drifting = [s for s in rows.species if rows.form.drift[s].direction]
    before_the_row = fluxes(rows, drifting, lambda row, offset: row.lanes(offset - LANES), -LANES)
    with rows.code.loop(0, rows.n, carry=before_the_row) as loop:

        def read(row: Array, offset: int) -> Value:
            return row.lanes(loop.index + offset)

        transport: Terms = [[] for _ in rows.species]
        rights = fluxes(rows, drifting, read, loop.index)
        for s, right, previous in zip(drifting, rights, loop.carried, strict=True):
            left = right.shifted(1, previous.value)  # each is the right face of the cell before
            transport[s].append(left - right)
            previous.value = right
        for s, other in rows.form.diffusion:
            if s != other or s not in drifting:  # or else its flux has it already
                row = rows.y[other]
                bend = (read(row, -1) + read(row, 1)) - 2 * read(row, 0)
                transport[s].append(rows.number("coupling", s, other) * bend)
        for s, new in enumerate(_stepped(rows, read, transport)):
            rows.out[s][loop.index] = new


def _step_end_points(rows: Rows) -> None:
    """Without drift the ghosts have done the work. A held end takes its value at t + h."""
    if rows.form.ends is None:
        return
    if rows.form.drifts:
        for side in rows.sides:
            _step_half_cell(rows, side)
    for s in rows.species:
        for side, end in rows.ends_of(s):
            if end.pinned and end.outside is not None:
                rows.out[s][side.point] = rows.tables.uniform(end.outside.xreplace({T: T + H}))


def _step_half_cell(rows: Rows, side: Side) -> None:
    """Step an end point, whose cell is dx/2 wide, by the fluxes through its outer and inner faces.

    At the left end, transport = 2 coupling (y[1] - y[0]) + 2 velocity (outer - inner).
    Nothing diffuses through the end. Unless it is closed, drift carries what lies upstream.
    """
    assert rows.form.ends is not None
    transport: Terms = [[] for _ in rows.species]
    for s, other in rows.form.diffusion:
        rise = side.read(rows.y[other], side.inward) - side.read(rows.y[other], 0)
        transport[s].append(rows.number("coupling", s, other) * (2 * rise))
    for s in rows.species:
        direction, end = rows.form.drift[s].direction, rows.form.ends[s][side.number]
        if not direction:
            continue
        if end.closed:
            outer = rows.empty(s)
        elif direction == side.inward:
            outer = rows.outside(s, side, end)
        else:
            outer = side.read(rows.y[s], 0)
        inner = inner_face(rows, s, side)
        transport[s].append(rows.number("velocity", s) * (2 * side.inward * (outer - inner)))
    for s, new in enumerate(_stepped(rows, side.read, transport)):
        rows.out[s][side.point] = new


def _stepped(rows: Rows, read: Reader, transport: Terms) -> list[Value]:
    """Each species after the stage, given its terms for diffusion and drift."""
    evaluate = Arithmetic(rows.tables, _unknowns(rows), read, _continuous(rows))
    kinetics, new = _kinetics(rows.form), []
    for s in rows.species:
        terms = [evaluate(kinetics[s])]
        if rows.form.jumps[s] is not Jumps.NONE:
            terms.append(read(rows.jumped[s], 0))
        new.append(read(rows.y[s], 0) + rows.h * reduce(add, terms + transport[s]))
    return new


def _unknowns(rows: Rows) -> dict[sp.Symbol, Callable[[Reader], Value]]:
    """How to read the symbols of the kinetics: w is y as stored, and u is y + base."""

    def stored(s: int) -> Callable[[Reader], Value]:
        return lambda read: read(rows.y[s], 0)

    def density(s: int) -> Callable[[Reader], Value]:
        return lambda read: read(rows.y[s], 0) + rows.number("base", s)

    unknowns = {symbol("u", s): density(s) if rows.form.deviates else stored(s) for s in rows.species}
    return unknowns | {symbol("w", s): stored(s) for s in rows.species}


def _continuous(rows: Rows) -> list[sp.Symbol]:
    """The symbols that vary continuously between points, so that a step function of them has a cell mean.

    They are the species that diffuse, and x unless the points are patches or nothing moves between them.
    """
    if rows.form.lattice or not (rows.form.diffusion or rows.form.has_jumps or rows.form.drifts):
        return []
    return [X, *(symbol("u", row) for row, column in rows.form.diffusion if row == column)]

"""The parts of a stage that come before its main loop, and look beyond the ends of a row (see `stage`)."""

from . import jumps
from .assembler import Value
from .form import Jumps
from .rows import Rows, Side


def hold_ends(rows: Rows) -> None:
    for s in rows.species:
        for side, end in rows.ends_of(s):
            if end.pinned:
                rows.y[s][side.point] = rows.outside(s, side, end)


def sum_jumps(rows: Rows, s: int) -> None:
    """jumped = K*y - y, times the rate of jumps.

    A closed end reflects jumps. For an even kernel that is the same as having the mirror image beyond it.
    For a lopsided one the end is a wall: nothing lies beyond, and what lands there is sent back.
    At any end but a mirror, y may be discontinuous. Half of the end point's cell lies outside, so during
    the sum that point holds the mean of the two sides.
    """
    row, jumped, is_lopsided = rows.y[s], rows.jumped[s], rows.form.jumps[s] is Jumps.LOPSIDED
    unmirrored = [
        (side, end, row[side.point]) for side, end in rows.ends_of(s) if is_lopsided or not end.closed
    ]
    beyond = [jumps.Beyond(), jumps.Beyond()]
    for side, end, inside in unmirrored:
        level = rows.empty(s) if end.closed else rows.outside(s, side, end)
        beyond[side.number], row[side.point] = jumps.Beyond(level), 0.5 * (inside + level)
    ends = None if rows.form.ends is None else (beyond[0], beyond[1])
    if rows.form.jumps[s] is Jumps.RECURSIVE:
        ratio, gain = rows.number("ratio", s), rows.number("gain", s)
        jumps.recursive(rows.code, row, jumped, rows.n, ends, ratio, gain)
    else:
        walls = [(side.point, side.inward) for side, end, _ in unmirrored if end.closed]
        reach, weights = rows.kernel_reach, rows.weights + rows.kernel_reach * (2 * s)
        overshoot = reach if walls else reach.constant(0)
        scratch = rows.out[s]  # not yet in use
        jumps.banded(rows.code, row, jumped, scratch, rows.n, ends, weights, reach, overshoot)
        if walls:
            jumps.reflect(rows.code, jumped, walls, overshoot)
    for side, end, inside in unmirrored:
        if not end.closed:  # from K*y - mean to K*y - inside
            jumped[side.point] += rows.number("jump_rate", s) * (row[side.point] - inside)
        row[side.point] = inside


def fill_ghosts(rows: Rows) -> None:
    for s in rows.species:
        row = rows.y[s]
        row[rows.n] = row[rows.n - 1].repeated()  # the last lanes overhang, and should hold nothing wild
        for side in rows.sides:
            for distance in range(1, 1 + rows.form.drift[s].reach):
                row[side.point - side.inward * distance] = _ghost(rows, s, side, distance)


def _ghost(rows: Rows, s: int, side: Side, distance: int) -> Value:
    """The value that the stencil finds `distance` points beyond an end."""
    row = rows.y[s]
    if rows.form.ends is None:
        return row[side.point + side.inward * (rows.n - distance)]
    at_end, image = row[side.point], row[side.point + side.inward * distance]
    if rows.form.lattice:  # an end patch has one neighbour
        return at_end
    if not rows.form.drift[s].direction:  # a mirror, so that nothing diffuses through
        return image
    # With drift, the end's half cell imposes the condition, and ghosts only serve the faces near the end.
    # They continue the slope, unless the end has a layer too thin for the grid.
    return 2 * at_end - image if rows.form.ends[s][side.number].smooth else at_end

"""The root of a function of one parameter that lies nearest to the parameter's present value."""

import heapq
from collections.abc import Callable
from functools import cache

from scipy.optimize import brentq

from ...errors import ConvergenceError, ModelError


def nearest_zero(
    function: Callable[[float], float], start: float, accept: Callable[[float], bool]
) -> float | None:
    """Search outwards from `start` for a change of sign that `accept` confirms as a root.

    Where `function` raises one of the library's errors it is undefined, and the search closes in on the
    edge of that region, since a root may lie just short of it.
    """

    remembered = cache(function)

    @cache
    def value(point: float) -> float | None:
        try:
            return remembered(point)
        except (ModelError, ConvergenceError):
            return None

    first = 0.04 * (abs(start) or 1.0)
    offsets = [0.0] + [first * 1.7**power * 2.5 ** max(0, power - 9) for power in range(18)]
    pairs = list(zip(offsets, offsets[1:], strict=False))
    queue = sorted((near, start + side * near, start + side * far) for near, far in pairs for side in (1, -1))
    roots: list[float] = []
    while queue:
        distance, near, far = heapq.heappop(queue)
        if any(abs(root - start) <= distance for root in roots):
            break
        left, right = value(near), value(far)
        if left is not None and right is not None:
            if left * right > 0:
                continue
            try:
                root = brentq(remembered, near, far, xtol=1e-9 * abs(far - near))
                roots += [root] * bool(accept(root))
                continue
            except (ModelError, ConvergenceError):
                pass  # undefined somewhere between
        elif left is right:
            continue
        if abs(far - near) > 1e-5 * (first + distance):
            middle = (near + far) / 2
            heapq.heappush(queue, (distance, near, middle))
            heapq.heappush(queue, (abs(middle - start), middle, far))
    return min(roots, key=lambda root: abs(root - start), default=None)

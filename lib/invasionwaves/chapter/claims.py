"""A published statement beside what we compute, and the verdict on it."""

import math
import re
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from ..errors import ModelError
from ..model.checks import DECIMAL
from .page import markdown_table

AGREES, DIFFERS, UNCHECKED, UNEXPECTED = "agrees", "differs", "cannot be checked", "UNEXPECTED"


@dataclass(frozen=True)
class Claim:
    """One row of the claims table, and one entry of `claims` in the results file."""

    quantity: str
    published: str
    computed: float | str | None
    verdict: str
    note: str


def _near(computed: Any, printed: str, units: float, within: float | None = None) -> bool:
    """Whether a number is within so many units of the last printed digit, or within a given distance."""
    found = re.findall(f"[-+]?{DECIMAL}", printed.replace("−", "-"))
    if len(found) != 1 or isinstance(computed, str):
        raise ModelError(f"To compare {computed!r} with {printed!r}, give one number in each, or give holds.")
    digit = 10.0 ** int(Decimal(found[0]).as_tuple().exponent)
    return bool(abs(computed - float(found[0])) <= (units * digit if within is None else within))


def judge(
    quantity: str,
    published: str,
    computed: Any,
    holds: bool | None,
    within: float | None,
    differs: str,
    converged: str,
    note: str,
) -> Claim:
    """The claim with its verdict. See `Chapter.claim`."""
    if computed is None:
        if not note:
            raise ModelError(f"The claim {quantity!r} has no computed value. Say why in its note.")
        return Claim(quantity, published, None, UNCHECKED, note)
    computed = computed if isinstance(computed, str) else float(computed)
    if differs and holds is None and not converged:
        raise ModelError(f"The claim {quantity!r} is known to differ, so it needs its converged value.")
    agrees = _near(computed, published, 0.5, within) if holds is None else bool(holds)
    settled = not converged or _near(computed, converged, 1)
    sound = settled and agrees != bool(differs) and (isinstance(computed, str) or not math.isnan(computed))
    verdict = UNEXPECTED if not sound else DIFFERS if differs else AGREES
    tolerance = f"Compared to within {within:g}." if within is not None else ""
    return Claim(quantity, published, computed, verdict, " ".join(filter(None, [differs, note, tolerance])))


def claims_table(claims: list[Claim]) -> str:
    """The claims in Markdown."""
    rows = []
    for claim in claims:
        verdict = f"**{claim.verdict}**" + (f". {claim.note}" if claim.note else "")
        rows.append([claim.quantity, claim.published, claim.computed, verdict])
    return markdown_table(["Quantity", "Published", "Computed", "Verdict"], rows)

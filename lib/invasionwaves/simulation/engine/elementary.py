"""exp, log and their relatives on LANES points at a time, good to a few units in the last place.

The C library takes one point at a time, and is several times slower. The method is the usual one: split off a
power of 2, which is read from or written to the exponent bits, and sum a Taylor series for the small rest.

    exp(n ln 2 + r) = 2ⁿ (1 + r + r²/2 + ...),                      |r| ≤ (ln 2)/2
    log(2ᵏ m) = k ln 2 + 2 (s + s³/3 + ...), s = (m - 1)/(m + 1),   √½ ≤ m < √2

Results below 4e-308 become 0, and a tabulated power near 1e308 may overflow early.
"""

import math
import sys
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from .assembler import Array, Value, clip, where

_FRACTION_BITS = 52
_LN2 = math.log(2)
# ln 2 in two parts. The first has 32 bits, so that its product with any exponent is exact.
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
# Adding 1.5 × 2⁵² rounds to a whole number n, and 1022 more leaves the exponent bits of 2ⁿ/2 at the low end.
_ROUNDER = 1.5 * 2.0**_FRACTION_BITS + 1022
_LOWEST, _HIGHEST = -1022.0, 1024.25  # the powers of 2 at which exp has become 0, and infinite
_ROOT_HALF_BITS, _ONE_BITS = np.array([math.sqrt(0.5), 1]).view(np.int64).tolist()
_TANH_IS_ONE = 20.0

# Each series stops where its next term is below 2e-17.
_EXP_SERIES = [1 / math.factorial(n) for n in range(2, 14)]
_LOG_SERIES = [2 / n for n in range(3, 21, 2)]

# The sign, the exponent and four bits more leave |z| ≤ 1/33. These terms then suffice for y in this range.
_TABLE_BITS, _REST_BITS, _BINOMIAL_TERMS = 16, 48, 11
_HALF_RANGE = 2 ** (_REST_BITS - 1)
TABULATED = (-1.9, 11.9)


def _polynomial(x: Value, coefficients: Sequence[Value | float]) -> Value:
    """Horner's rule in x², on pairs of terms, so that fewer products wait for each other."""
    terms = [each if isinstance(each, Value) else x.constant(each) for each in coefficients]
    pairs = [terms[i] + terms[i + 1] * x if i + 1 < len(terms) else terms[i] for i in range(0, len(terms), 2)]
    total = pairs.pop()
    while pairs:
        total = pairs.pop() + total * (x * x)
    return total


def _nearest_power(exponent: Value) -> tuple[Value, Value]:
    """The whole number n nearest to `exponent`, and 2ⁿ/2, which unlike 2ⁿ cannot overflow."""
    rounded = exponent + _ROUNDER
    return rounded - _ROUNDER, (rounded.reinterpreted() << _FRACTION_BITS).reinterpreted()


def small_expm1(r: Value, terms: int = 1 + len(_EXP_SERIES)) -> Value:
    """exp(r) - 1 by its series. By default there are enough terms for |r| ≤ (ln 2)/2."""
    return r + r * r * _polynomial(r, _EXP_SERIES[: terms - 1])


def _split_exp(x: Value) -> tuple[Value, Value]:
    """`half` and `rest` such that exp(x) = 2 half (1 + rest)."""
    x = clip(x, _LOWEST * _LN2, _HIGHEST * _LN2)
    n, half = _nearest_power(x * (1 / _LN2))
    return half, small_expm1(x - n * _LN2_HIGH - n * _LN2_LOW)


def exp(x: Value) -> Value:
    half, rest = _split_exp(x)
    return half * (2 + 2 * rest)


def expm1(x: Value) -> Value:
    half, rest = _split_exp(x)
    return 2 * (half * rest + (half - 0.5))


def _split_log(x: Value) -> tuple[Value, Value]:
    """`k` and `rest` such that log(x) = k ln 2 + rest."""
    denormal = x < sys.float_info.min
    bits = where(denormal, x * 2.0**_FRACTION_BITS, x).reinterpreted()
    k = (bits - _ROOT_HALF_BITS) >> _FRACTION_BITS
    m = (bits - (k << _FRACTION_BITS)).reinterpreted()
    s = (m - 1) / (m + 1)
    square = s * s
    rest = s * (2 + square * _polynomial(square, _LOG_SERIES))
    rest = where(x < math.inf, rest, x)
    rest = where(x > 0, rest, where(x.equals(0), x.constant(-math.inf), math.nan))
    return where(denormal, k.to_real() - _FRACTION_BITS, k.to_real()), rest


def log(x: Value) -> Value:
    k, rest = _split_log(x)
    return k * _LN2_HIGH + (rest + k * _LN2_LOW)


def power(x: Value, y: Value) -> Value:
    """xʸ for x ≥ 0. The large part of y log x, y k, is kept apart so that a tiny x loses no digits."""
    k, rest = _split_log(x)
    fraction = rest * (y * (1 / _LN2))
    n, half = _nearest_power(clip(y * k + fraction, _LOWEST, _HIGHEST))
    remainder = clip(y.intrinsic("fmuladd", k, -n) + fraction, -1, 1)  # clipped only where n was
    return where(y.equals(0), x.constant(1), half * (2 + 2 * small_expm1(remainder * _LN2)))


class PowerTable:
    """xʸ for one exponent y in TABULATED, three times as quickly as `power`.

    The top bits of x give the middle c of a narrow range, and xʸ = cʸ (1 + z)ʸ with z = (x - c)/c. A table
    holds cʸ for every c, and then the binomial series in z. It also gives the answers for 0, ∞ and negative
    x.
    """

    def __init__(self, table: Array) -> None:
        self._table = table
        self._series = [table[2**_TABLE_BITS + n] for n in range(_BINOMIAL_TERMS)]

    def raised(self, x: Value) -> Value:
        bits = x.reinterpreted()
        # z is the same for x and c scaled to lie between 1 and 2, where neither is 0, denormal or infinite.
        scaled = ((bits & (2**_FRACTION_BITS - 1)) | _ONE_BITS).reinterpreted()
        middle = ((bits & (2**_FRACTION_BITS - 2**_REST_BITS)) | (_ONE_BITS + _HALF_RANGE)).reinterpreted()
        return self._table[bits.top_bits(_TABLE_BITS)] * _polynomial((scaled - middle) / middle, self._series)


@lru_cache(maxsize=16)
@np.errstate(all="ignore")
def power_table(exponent: float) -> np.ndarray:
    """The numbers that a `PowerTable` reads."""
    starts = np.arange(2**_TABLE_BITS, dtype=np.uint64) << _REST_BITS
    middles = (starts + _HALF_RANGE).view(float)
    middles[np.abs(middles) < sys.float_info.min] = 0
    middles[starts.view(float) == math.inf] = math.inf
    n = np.arange(1, _BINOMIAL_TERMS)
    return np.concatenate([middles**exponent, [1], np.cumprod((exponent + 1 - n) / n)])


def _tanh(x: Value) -> Value:
    grown = expm1(2 * clip(x, -_TANH_IS_ONE, _TANH_IS_ONE))
    return grown / (grown + 2)


def _sinh(x: Value) -> Value:
    return 0.5 * (expm1(x) - expm1(-x))


def _cosh(x: Value) -> Value:
    grown = exp(abs(x))
    return 0.5 * (grown + 1 / grown)


VECTORISED: dict[str, Callable[[Value], Value]] = {
    "exp": exp,
    "log": log,
    "tanh": _tanh,
    "sinh": _sinh,
    "cosh": _cosh,
}

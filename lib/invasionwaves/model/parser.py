"""Text to SymPy, by a grammar that admits arithmetic and nothing else. No text is ever evaluated.

sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed}
signed  = ("+" | "-") signed | atom ["^" signed]
atom    = number | name | function "(" sum {"," sum} ")" | "(" sum ")"
"""

import math
import re
from collections.abc import Collection
from fractions import Fraction
from typing import NamedTuple, NoReturn

import sympy as sp

from ..errors import ModelError
from .checks import DECIMAL, PASTED, RAISED, find, suggestion

MAX_LENGTH = 5000
MAX_DEPTH = 40
MAX_EXPONENT = 400
MAX_CALLS = 6  # functions inside functions; SymPy's work grows exponentially with these
MAX_FACTORS = 40  # of one product, whose derivative grows as their square
MAX_ARGUMENTS = 8  # of min or max, where SymPy compares every pair
_LONG = 10**308  # a fraction with a longer numerator or denominator is rounded

FUNCTIONS = {
    "exp": sp.exp, "log": sp.log, "ln": sp.log, "sqrt": sp.sqrt,
    "sin": sp.sin, "cos": sp.cos, "tan": sp.tan, "atan": sp.atan,
    "sinh": sp.sinh, "cosh": sp.cosh, "tanh": sp.tanh,
    "abs": sp.Abs, "min": sp.Min, "max": sp.Max,
}  # fmt: skip

NAME = rf"[^\W\d{RAISED}][^\W{RAISED}]*"
_TOKEN = re.compile(
    rf"(?P<number>{DECIMAL})|(?P<name>{NAME})|(?P<raised>⁻?[{RAISED}]+)|(?P<sign>\*\*|[^\s\u200b\ufeff])",
)


class _Token(NamedTuple):
    kind: str
    text: str
    column: int


def exact(value: float) -> sp.Rational:
    """The shortest decimal that rounds to `value`, as a fraction, so that algebra on it is exact."""
    return sp.Rational(Fraction(repr(float(value))))


def _tokens(text: str) -> list[_Token]:
    tokens = []
    for match in _TOKEN.finditer(text):
        kind, column = str(match.lastgroup), match.start() + 1
        word = match.group().translate(PASTED).replace("**", "^")
        if kind == "sign" and re.fullmatch("[0-9]·[0-9]", text[max(0, column - 2) : column + 1]):
            word = "·"  # a product or a British decimal point
        if kind == "raised":
            tokens += [_Token("sign", "^", column), _Token("number", word, column)]
        else:
            tokens.append(_Token(kind, word, column))
    return [*tokens, _Token("end", "", len(text) + 1)]


def parse(text: str, names: Collection[str], where: str) -> sp.Expr:
    """The expression that `text` spells, over the declared `names`. `where` opens each error message."""
    if len(text) > MAX_LENGTH:
        raise ModelError(f"{where} has {len(text)} characters; the limit is {MAX_LENGTH}.")
    parser = _Parser(text, names, where)
    expression = parser.sum()
    parser.expect("")
    return expression


class _Parser:
    def __init__(self, text: str, names: Collection[str], where: str) -> None:
        self.text, self.names, self.where = text, names, where
        self.tokens = _tokens(text)
        self.index = self.depth = self.calls = 0

    @property
    def next(self) -> _Token:
        return self.tokens[self.index]

    def take(self) -> _Token:
        self.index += 1
        return self.tokens[self.index - 1]

    def fail(self, token: _Token, problem: str) -> NoReturn:
        nearby = self.text[max(0, token.column - 40) : token.column + 40]
        raise ModelError(f"{self.where}, at character {token.column} ({nearby!r}): {problem}")

    def expect(self, text: str) -> None:
        before, token = self.tokens[self.index - 1], self.take()
        if token.text == text:
            return
        if token.kind in ("name", "number") or token.text == "(":
            self.fail(token, f"an operator is missing. For a product, write {before.text}*{token.text}")
        if token.text == ",":
            self.fail(token, "a comma is not allowed here. Use a point for decimals.")
        if token.text == "·":
            self.fail(token, "'·' between digits is ambiguous. Use . for a decimal or * for a product.")
        if token.kind == "end":
            self.fail(token, "a bracket is not closed. Add ')'.")
        self.fail(token, f"{token.text!r} is not allowed here. Use + - * / ^ and matching round brackets.")

    def checked(self, value: sp.Expr, token: _Token) -> sp.Expr:
        """Refuse a bad or huge constant now, before SymPy builds on it."""
        if value.has(sp.zoo, sp.nan):
            self.fail(token, "this divides by zero or is undefined.")
        if value.is_number:
            size = complex(value)
            if size.imag or not math.isfinite(size.real):
                self.fail(token, "this is not a real number that double precision can hold.")
        long = [n for n in value.atoms(sp.Rational) if max(abs(n.p), n.q) > _LONG]
        return value.xreplace({n: self.rounded(n, token) for n in long})

    def rounded(self, value: sp.Expr, token: _Token) -> sp.Rational:
        if not 1e-290 < abs(value) < _LONG:
            self.fail(token, "this number is beyond double precision.")
        return exact(float(value))

    def power(self, base: sp.Expr, exponent: sp.Expr, token: _Token) -> sp.Expr:
        self.limit_exponent(exponent, token)
        if base.is_negative and not exponent.is_Integer:
            self.fail(token, "a power of a negative number is not a real number.")
        factor, scale = abs(base.as_independent(sp.Symbol, as_Add=False)[0]), sp.S.One
        if exponent.is_Rational and exponent.q > (1 if factor.has(sp.Pow) else 4) and factor not in (0, 1):
            # SymPy would write 24^0.7777777 as a root of an integer with millions of digits.
            base, scale = base / factor, self.rounded(factor.evalf(30) ** exponent, token)
        value = self.checked(scale * base**exponent, token)
        for power in value.atoms(sp.Pow):  # (u^a)^b has become u^(ab)
            self.limit_exponent(power.exp, token)
        return value

    def limit_exponent(self, exponent: sp.Expr, token: _Token) -> None:
        parts = [exponent] if exponent.is_number else exponent.atoms(sp.Rational)
        if any(abs(part) > MAX_EXPONENT for part in parts):
            self.fail(token, f"the exponent is too large; the limit is {MAX_EXPONENT}.")

    def sum(self) -> sp.Expr:
        first, terms = self.next, [self.product()]
        while self.next.text in ("+", "-"):
            terms.append(self.product() if self.take().text == "+" else -self.product())
        return self.checked(sp.Add(*terms), first)

    def product(self) -> sp.Expr:
        # A leading minus is a factor, or SymPy would multiply it into a bracket that follows.
        first = self.next
        factors = [sp.S.NegativeOne] if first.text == "-" and self.take() else []
        factors.append(self.signed())
        while self.next.text in ("*", "/"):
            token = self.take()
            factors.append(self.signed() if token.text == "*" else self.checked(1 / self.signed(), token))
        if len(factors) > MAX_FACTORS:
            self.fail(first, f"this product has {len(factors)} factors; the limit is {MAX_FACTORS}.")
        return self.checked(sp.Mul(*factors), first)

    def signed(self) -> sp.Expr:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            self.fail(self.next, f"the nesting is too deep; the limit is {MAX_DEPTH} levels.")
        if self.next.text in ("+", "-"):
            value = self.signed() if self.take().text == "+" else -self.signed()
        else:
            value = self.atom()
            if self.next.text == "^":
                token = self.take()
                value = self.power(value, self.signed(), token)
        self.depth -= 1
        return value

    def atom(self) -> sp.Expr:
        token = self.take()
        if token.kind == "number":
            power = token.text.lower().partition("e")[2]
            if len(token.text) > 400 or abs(int(power or 0)) > 308:
                self.fail(token, "this number is beyond double precision.")
            return self.checked(sp.Rational(Fraction(token.text)), token)
        if token.kind == "name":
            return self.named(token)
        if token.text != "(":
            found = "the end" if token.kind == "end" else repr(token.text)
            self.fail(token, f"expected a number, a name or '(', and found {found}.")
        value = self.sum()
        self.expect(")")
        return value

    def named(self, token: _Token) -> sp.Expr:
        if known := find(token.text, self.names):
            return sp.Symbol(known)
        if self.next.text == "(":
            return self.call(token)
        if token.text in ("pi", "π"):
            return sp.pi
        hint = suggestion(token.text, self.names)
        self.fail(token, f"{token.text!r} is not a declared species or parameter. {hint}")

    def call(self, token: _Token) -> sp.Expr:
        if token.text not in FUNCTIONS:
            self.fail(token, f"{token.text!r} is not a known function. {suggestion(token.text, FUNCTIONS)}")
        self.take()
        self.calls += 1
        if self.calls > MAX_CALLS:
            self.fail(token, f"functions are nested too deeply; the limit is {MAX_CALLS} levels.")
        arguments, several = [self.sum()], token.text in ("min", "max")
        while several and self.next.text == ",":
            self.take()
            arguments.append(self.sum())
        if several and not 2 <= len(arguments) <= MAX_ARGUMENTS:
            self.fail(token, f"{token.text} needs two or more arguments, and the limit is {MAX_ARGUMENTS}.")
        self.expect(")")
        self.calls -= 1
        if token.text == "sqrt":
            return self.power(arguments[0], sp.S.Half, token)
        if token.text == "exp":  # SymPy turns exp(n log b) into b^n, so the limits on powers apply
            value, rest = sp.S.One, arguments[0]
            for term in sp.Add.make_args(rest):
                count, other = term.as_coeff_Mul()
                if isinstance(other, sp.log):
                    value, rest = value * self.power(other.args[0], count, token), rest - term
                elif other.has(sp.log):
                    self.limit_exponent(count, token)
            return self.checked(value * sp.exp(rest), token)
        # With complex symbols, abs(exp(u)) would become exp(re(u)).
        real = {symbol: sp.Dummy(real=True) for each in arguments for symbol in each.free_symbols}
        try:
            value = FUNCTIONS[token.text](*(each.xreplace(real) for each in arguments))
        except ValueError:
            self.fail(token, f"an argument of {token.text} is not a real number.")
        return self.checked(value.xreplace({dummy: symbol for symbol, dummy in real.items()}), token)

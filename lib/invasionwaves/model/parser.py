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
from .checks import DECIMAL, find, suggestion

MAX_LENGTH = 5000
MAX_DEPTH = 40
MAX_EXPONENT = 400
MAX_BITS = 2000  # of a numerator or denominator; exact arithmetic on more is slow

FUNCTIONS = {
    "exp": sp.exp, "log": sp.log, "ln": sp.log, "sqrt": sp.sqrt,
    "sin": sp.sin, "cos": sp.cos, "tan": sp.tan, "atan": sp.atan,
    "sinh": sp.sinh, "cosh": sp.cosh, "tanh": sp.tanh,
    "abs": sp.Abs, "min": sp.Min, "max": sp.Max,
}  # fmt: skip

_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_PASTED = str.maketrans("−–×·⋅∗÷⁻" + _RAISED, "--****/-0123456789")
NAME = rf"[^\W\d{_RAISED}][^\W{_RAISED}]*"
_TOKEN = re.compile(
    rf"(?P<number>{DECIMAL})|(?P<name>{NAME})|(?P<raised>⁻?[{_RAISED}]+)|(?P<sign>\*\*|\S)",
)


class _Token(NamedTuple):
    kind: str
    text: str
    column: int


def _tokens(text: str) -> list[_Token]:
    tokens = []
    for match in _TOKEN.finditer(text):
        kind, column = str(match.lastgroup), match.start() + 1
        word = match.group().translate(_PASTED).replace("**", "^")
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
        self.index = self.depth = 0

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
        if token.kind == "end":
            self.fail(token, "a bracket is not closed. Add ')'.")
        self.fail(token, f"{token.text!r} is not allowed here. Use + - * / ^ and matching round brackets.")

    def checked(self, value: sp.Expr, token: _Token) -> sp.Expr:
        """Refuse a bad or huge constant now, before SymPy builds on it."""
        if value.has(sp.zoo, sp.nan):
            self.fail(token, "this divides by zero or is undefined.")
        if any(max(abs(n.p), n.q).bit_length() > MAX_BITS for n in value.atoms(sp.Rational)):
            self.fail(token, "this number has too many digits.")
        if value.is_number:
            size = complex(value)
            if size.imag or not math.isfinite(size.real):
                self.fail(token, "this is not a real number that double precision can hold.")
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
        first, factors = self.next, [self.signed()]
        while self.next.text in ("*", "/"):
            token = self.take()
            factors.append(self.signed() if token.text == "*" else self.checked(1 / self.signed(), token))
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
                token, exponent = self.take(), self.signed()
                self.limit_exponent(exponent, token)
                value = self.checked(value**exponent, token)
                for power in value.atoms(sp.Pow):  # (u^a)^b has become u^(ab)
                    self.limit_exponent(power.exp, token)
        self.depth -= 1
        return value

    def atom(self) -> sp.Expr:
        token = self.take()
        if token.kind == "number":
            power = token.text.lower().partition("e")[2]
            if len(token.text) > 100 or abs(int(power or 0)) > 308:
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
        arguments, several = [self.sum()], token.text in ("min", "max")
        while several and self.next.text == ",":
            self.take()
            arguments.append(self.sum())
        if several and len(arguments) < 2:
            self.fail(token, f"{token.text} needs two or more arguments.")
        self.expect(")")
        if token.text == "exp":  # SymPy turns exp(n log b) into b^n
            for term in sp.Add.make_args(arguments[0]):
                if term.has(sp.log):
                    self.limit_exponent(term.as_coeff_Mul()[0], token)
        # Evaluating min or max would compare every pair of arguments.
        value = FUNCTIONS[token.text](*arguments, evaluate=not several)
        return self.checked(value, token)

"""Arithmetic as text, read by recursive descent. It is data: none of it is ever run as Python."""

import functools
import math
import re
import unicodedata
from collections.abc import Collection
from typing import NamedTuple

from . import checks

MOST_CHARACTERS = 4000
MOST_NESTING = 40
SPELLINGS = {"**": "^", "−": "-", "–": "-", "×": "*", "·": "*", "π": "pi"}
RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
# All other functions have one argument.
OF_TWO = ("min", "max", "mod")
TOKEN = re.compile(
    r"(?P<number>(?:[0-9][0-9_]*\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?)"
    rf"|(?P<exponent>⁻?[{RAISED}]+)|(?P<name>π|[^\W\d{RAISED}][^\W{RAISED}]*)|\*\*|\S"
)


class Name(NamedTuple):
    text: str
    start: int
    end: int
    """Its place among the characters."""


# In reverse Polish order. A string is one of + - * / ^, or a function.
Word = float | Name | str


def plain(name: str) -> str:
    """One form for letters that look alike, such as the two of µ, as in Python's own names."""
    return unicodedata.normalize("NFKC", name)


class FormulaError(ValueError):
    def __init__(self, text: str, place: int, cause: str) -> None:
        before = " ".join(text[max(place - 20, 0) : place].split())
        where = f"character {place + 1}" if place < len(text) else "its end"
        super().__init__(
            f"the formula fails at {where}{f', after {before!r}' * bool(before)}: {cause}"
        )


class _Parser:
    def __init__(self, text: str, functions: Collection[str]) -> None:
        self.text, self.functions, self.words = text, functions, list[Word]()
        self.tokens = list(TOKEN.finditer(text))[::-1]

    def fault(self, cause: str) -> FormulaError:
        return FormulaError(
            self.text, self.tokens[-1].start() if self.tokens else len(self.text), cause
        )

    def take(self, *symbols: str) -> str | None:
        symbol = SPELLINGS.get(self.tokens[-1][0], self.tokens[-1][0]) if self.tokens else None
        if symbol not in symbols:
            return None
        self.tokens.pop()
        return symbol

    def sum(self, depth: int) -> None:
        self.product(depth)
        while symbol := self.take("+", "-"):
            self.product(depth)
            self.words.append(symbol)

    def product(self, depth: int) -> None:
        self.power(depth)
        while symbol := self.take("*", "/"):
            self.power(depth)
            self.words.append(symbol)

    def power(self, depth: int) -> None:
        """With any sign, which binds less tightly than the power."""
        if depth > MOST_NESTING:
            raise self.fault(f"it is nested over the limit of {MOST_NESTING}; simplify it")
        if sign := self.take("+", "-"):
            self.power(depth + 1)
            self.words += [-1.0, "*"] if sign == "-" else []
            return
        self.operand(depth + 1)
        if self.tokens and self.tokens[-1].lastgroup == "exponent":
            self.words += [float(plain(self.tokens.pop()[0]).replace("−", "-")), "^"]
        elif self.take("^"):
            self.power(depth + 1)
            self.words.append("^")

    def bracketed(self, depth: int) -> None:
        self.sum(depth)
        if not self.take(")"):
            raise self.fault("expected an operator such as *, or a closing bracket")

    def operand(self, depth: int) -> None:
        if self.take("("):
            self.bracketed(depth)
            return
        if not self.tokens or self.tokens[-1].lastgroup not in ("number", "name"):
            raise self.fault("expected a number, a name or a bracket")
        token = self.tokens.pop()
        name = plain(SPELLINGS.get(token[0], token[0]))
        if token.lastgroup == "number":
            self.words.append(number := float(token[0].replace("−", "-").replace("_", "")))
            if not math.isfinite(number):
                raise FormulaError(self.text, token.start(), "this number is not finite")
        elif self.take("("):
            if name.lower() not in self.functions:
                cause = checks.unknown("function", name, self.functions)
                raise FormulaError(self.text, token.start(), f"{cause} (a product needs its *)")
            if name.lower() in OF_TWO:
                self.sum(depth)
                if not self.take(","):
                    raise self.fault(f"expected a comma, as in {name}(a, b)")
            self.bracketed(depth)
            self.words.append(name.lower())
        else:
            self.words.append(Name(name, *token.span()))


@functools.lru_cache(256)
def parse(text: str, functions: tuple[str, ...]) -> tuple[Word, ...]:
    """Numbers, names, + - * /, ^ or ** for a power, brackets, and these `functions`."""
    if len(text) > MOST_CHARACTERS:
        raise ValueError(
            f"the formula is over the limit of {MOST_CHARACTERS} characters; shorten it"
        )
    parser = _Parser(text, functions)
    parser.sum(0)
    if parser.tokens:
        raise parser.fault("expected an operator such as *, or the end")
    return tuple(parser.words)

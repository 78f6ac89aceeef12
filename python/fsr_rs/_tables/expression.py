"""A formula on a table's columns, as a polars expression. Nothing in it is run as code.

polars' SQL reads it, once it is written so that every version of that gives it one meaning.
"""

import re
from collections.abc import Collection, Iterator

import polars as pl

from .._base import formula

TOKEN = re.compile(rf"""'[^']*'|"[^"]*"|[<>!=]=|<>|::|{formula.TOKEN.pattern}""")
CLOSING = {"(": ")", "case": "end"}
# After these words of SQL, a bracket holds no arguments.
CONDITIONS = ("when", "then", "else", "and", "or", "not", "between")


def _tokens(text: str, columns: Collection[str]) -> Iterator[str]:
    for token in TOKEN.finditer(text):
        word = formula.plain(formula.SPELLINGS.get(token[0], token[0])).replace("−", "-")
        if word == ".":
            raise ValueError("a dot belongs in a number")
        if token.lastgroup == "exponent":
            yield "^"
        if token.lastgroup in ("number", "exponent"):
            # In any other form, some versions take a number for an integer or a short decimal.
            yield f"{float(word.replace('_', '')):.17e}"
        elif word in columns and not text[token.end() :].lstrip().startswith("("):
            yield f'"{word}"'
        else:
            yield word


def _call(name: str, arguments: list[str]) -> str:
    if name.lower() == "log" and "," not in arguments:
        name = "ln"
    if name.lower() in ("round", "trunc") and "," in arguments:
        arguments[-1] = f"{float(arguments[-1]):.0f}"
    return f"{name}({' '.join(arguments)})"


def _terms(tokens: Iterator[str], closing: str | None) -> list[str]:
    """Up to the `closing` token. A call, a bracket, a case and a power are one term each."""
    terms: list[str] = []
    for token in tokens:
        if token.lower() == closing:
            return _with_powers(terms)
        if token == ")":
            break
        if token.lower() not in CLOSING:
            terms.append(token)
            continue
        inner = _terms(tokens, CLOSING[token.lower()])
        if token != "(":
            terms.append(f"case {' '.join(inner)} end")
        elif terms and terms[-1].isidentifier() and terms[-1].lower() not in CONDITIONS:
            terms[-1] = _call(terms[-1], inner)
        else:
            terms.append(f"({' '.join(inner)})")
    else:
        if closing is None:
            return _with_powers(terms)
    raise ValueError("a bracket, or a case and its end, do not match")


def _with_powers(terms: list[str]) -> list[str]:
    """From the right, since a^b^c is a^(b^c)."""
    for place in reversed(range(1, len(terms) - 1)):
        if terms[place] == "^":
            end = place + (3 if terms[place + 1] in ("+", "-") else 2)
            terms[place - 1 : end] = [
                f"pow({terms[place - 1]}, {' '.join(terms[place + 1 : end])})"
            ]
    return terms


def parse_formula(text: str, columns: Collection[str]) -> pl.Expr:
    """Arithmetic, with ** or ^ for a power, and SQL's conditions and functions."""
    spaced = re.sub(r"\s+", "_", text.strip().lower())
    for name in (spaced, spaced.replace("-", "_")):
        if name in columns:
            return pl.col(name)
    # A name for the result is no part of it.
    bare = re.sub(r'(?i)\s+as\s+("[^"]*"|\w+)\s*$', "", text)
    try:
        # Without the brackets, SQL would take a word that is left over for an alias.
        return pl.sql_expr(f"({' '.join(_terms(_tokens(bare, columns), None))})")
    except (ValueError, RecursionError, pl.exceptions.PolarsError) as error:
        cause = re.split(r" at Line|\n", str(error))[0]
        raise ValueError(
            f"maximize takes a column, or a formula such as 'power * efficiency^2', not {text!r}; "
            f"{cause}"
        ) from None

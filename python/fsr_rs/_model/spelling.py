"""Names and numbers as people write them, in files, frames and flags alike."""

import re
import unicodedata
from collections.abc import Iterable

SYMBOLS = {
    "load": ("F",),
    "hot_temperature": ("T1",),
    "cold_temperature": ("T2",),
    "vane_mass": ("m",),
    "pawl_mass": ("mp",),
    "vane_damping": ("gamma1", "γ1"),
    "pawl_damping": ("gamma2", "γ2"),
    "stiffness": ("k",),
    "height": ("h",),
    "spacing": ("x0",),
    "angle_deg": ("theta", "θ"),
    "vane_cold_damping": ("gamma", "γ"),
    "back_angle_deg": ("theta_b", "θb"),
}
NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def spellings(names: Iterable[str]) -> dict[str, str]:
    return {_bare(form): name for name in names for form in (name, *SYMBOLS.get(name, ()))}


def recognized(written: str, known: dict[str, str]) -> str | None:
    """The name that was meant, in any case and spacing or as the paper's symbol."""
    return known.get(_bare(written))


def tidy_number(text: str) -> str:
    return text.strip().replace("\u2212", "-")


def parse_number(name: str, text: str) -> float | int:
    """An int where it is written as one, so that a long seed keeps its digits."""
    text = tidy_number(text)
    if not NUMBER.fullmatch(text) or "," in text:
        raise ValueError(f"{name} must be a finite number, not {text!r}")
    return int(text) if text.isdigit() and len(text) < 50 else float(text)

"""The bytes of a study file, and its ranges and settings, as people save and type them."""

import codecs
import re
from pathlib import Path
from typing import Any

import numpy as np

from .._base import checks
from .._model.spelling import parse_number
from .._model.sweeps import MOST_RATCHETS
from .._running.settings import WRITTEN, check_setting

MOST_BYTES = 8 * 2**20
# UTF-32's mark starts with UTF-16's, so it comes first.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class LineError(ValueError):
    """A fault in a study file, which still lacks the file's name."""

    def __init__(self, line: int | None, cause: object) -> None:
        super().__init__(f"line {line}: {cause}" if line else str(cause))


def read_text(path: Path) -> tuple[str, bool]:
    """The text, and whether its encoding was a guess."""
    with path.open("rb") as file:
        data = file.read(MOST_BYTES + 1)
    if len(data) > MOST_BYTES:
        raise LineError(None, f"it is over the limit of {MOST_BYTES >> 20} MiB; split the study")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1")):
        raise LineError(None, "it is a workbook or an archive, not text; save it as CSV")
    encoding = next((name for mark, name in MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 8 * data[:200].count(0) > len(data[:200]):
        encoding = "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"
    guessed = False
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise LineError(None, f"it is not valid {encoding}; save it as UTF-8") from None
        # Numbers are ASCII in every code page, and a name that comes out wrong is refused.
        text, guessed = data.decode("cp1252", errors="replace"), True
    text = text.replace("\ufeff", "").replace("\u00a0", " ").rstrip("\x1a\0")
    return re.sub(r"\r*\n|\r", "\n", text), guessed


def parse_values(name: str, text: str) -> list[float]:
    """The values of `1.5`, `1,2,3`, `0:3.5:8` (from, to, count) or `1e-3:1:4:log`."""
    if ":" not in text:
        return [parse_number(name, part) for part in text.split(",")]
    texts = text.split(":")
    in_ratios = texts[-1].strip().lower() == "log"
    if len(texts) - in_ratios != 3:
        raise ValueError(
            f"a range of {name} is from:to:count, such as 0:3.5:8, or 1e-3:1:4:log for equal "
            f"ratios, not {text!r}"
        )
    first, last, count = (checks.real(name, parse_number(name, part)) for part in texts[:3])
    if in_ratios and np.sign(first) * np.sign(last) <= 0:
        raise ValueError(f"the log range of {name} needs two ends of one sign, and neither zero")
    spaced = np.geomspace if in_ratios else np.linspace
    values = spaced(first, last, checks.count(f"the count of {name}", count, MOST_RATCHETS))
    # Rounded, so that 0:1:11 holds the same 0.3, and so the same noise, as a typed one.
    return [float(f"{value:.{14 if in_ratios else 15}g}") for value in values]


def parse_setting(name: str, value: object) -> Any:
    """A setting from a flag or a study file, checked."""
    if name == "seed" and re.fullmatch("0x[0-9a-f]+", str(value)):
        value = int(str(value), 16)
    elif isinstance(value, str) and WRITTEN[name].numeric:
        value = parse_number(name, value)
    return check_setting(name, value)

"""Which columns beside a ratchet's fields are a user's labels, and which are misspelt fields."""

import difflib
import re

from .._base import checks
from .._tables.columns import FIELDS

LABEL_WORDS = {
    *("label", "name", "note", "remark", "comment", "tag", "id", "no", "nr", "number", "index"),
    *("run", "case", "group", "series", "batch", "sample", "trial", "date", "description"),
}
# A name this like a field's is taken for a slip.
ALIKE = 0.75


def check_label(name: str, has_text: bool) -> None:
    """A column of numbers could be a parameter that would be ignored, so its name must say that
    it is a label."""
    words = [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+", name)]
    named = any(word.removesuffix("s") in LABEL_WORDS for word in words)
    alike = difflib.get_close_matches("_".join(words), FIELDS, cutoff=ALIKE)
    if not named and (alike or not has_text):
        hint = "" if alike else "; for a label, put 'label' in its name"
        raise TypeError(checks.unknown("field", name, FIELDS) + hint)

"""Several ratchets: from a table, a list or a sweep."""

import inspect
import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from .._base import checks
from .._base.errors import warn
from .._tables import frames
from .._tables.columns import FIELDS
from .._tables.fields import SOFT_FIELDS, soft_fields
from .labels import field_columns, naming_row
from .model import Model, describe
from .ratchet import Ratchet
from .soft import SoftRatchet
from .spelling import recognized, spellings

MOST_RATCHETS = 100_000

Labels = dict[Model, dict[str, str | None]]
Ratchets = Model | Iterable[Model] | frames.Table


def from_fields(fields: Mapping[str, Any]) -> Model:
    """Soft if it has a potential. In a table of both kinds, the other kind's fields are null."""
    soft = fields.get("potential") is not None
    own = {
        n: v for n, v in fields.items() if v is not None or n in (SOFT_FIELDS if soft else FIELDS)
    }
    if soft:
        return SoftRatchet(**own)
    return Ratchet(**own) if own.keys() <= set(FIELDS) else Ratchet().replace(**own)


def field_names(ratchets: Iterable[Model]) -> tuple[str, ...]:
    """Those of their table. The soft ratchets' come first."""
    kinds = sorted(dict.fromkeys(tuple(vars(each)) for each in ratchets), key=FIELDS.__eq__)
    return tuple(dict.fromkeys(name for kind in kinds for name in kind))


def with_teeth(ratchet: Model, asker: str) -> Ratchet:
    """The ratchet, unless it is soft."""
    if not isinstance(ratchet, Ratchet):
        raise TypeError(
            f"{asker} needs a Ratchet with hard teeth, which {describe(ratchet)} has not"
        )
    return ratchet


def one_ratchet(ratchet: Ratchets) -> Model:
    ratchets = as_ratchets(ratchet)
    if len(ratchets) > 1:
        raise ValueError(f"this takes one ratchet, not {len(ratchets)}; call it once for each")
    return ratchets[0]


def _of_row(place: int, fields: dict[str, Any]) -> Model:
    with naming_row(place):
        return from_fields(fields)


def as_ratchets(ratchets: Ratchets) -> list[Model]:
    """One ratchet, several, or a table of their fields, as a list."""
    found: Iterable[object]
    if isinstance(ratchets, Model):
        return [ratchets]
    if frames.is_table(ratchets):
        table = frames.as_frame(ratchets, "fsr_rs")
        checks.count("the number of ratchets", table.height, MOST_RATCHETS, least=0)
        fields = field_columns(table)
        rows = zip(*fields.values(), strict=True)
        found = (
            _of_row(place, dict(zip(fields, row, strict=True))) for place, row in enumerate(rows)
        )
    elif isinstance(ratchets, Iterable) and not isinstance(ratchets, str | Mapping):
        found = itertools.islice(ratchets, MOST_RATCHETS + 1)
    else:
        found = [ratchets]
    checked = []
    for item in found:
        if not isinstance(item, Model):
            raise TypeError(
                "ratchets must be a Ratchet, a list of them or a table of their "
                f"fields; found {type(item).__name__}"
            )
        checked.append(item)
    if not checked:
        raise ValueError("ratchets is empty; give at least one Ratchet")
    checks.count("the number of ratchets", len(checked), MOST_RATCHETS)
    return checked


def _changer(base: Model) -> Callable[[Mapping[str, Any]], Model]:
    return lambda fields: base.replace(**fields)


def _potentials(fields: Mapping[str, Any]) -> list[str]:
    given = fields.get("potential")
    return [
        n for n in (given if isinstance(given, list | tuple) else [given]) if isinstance(n, str)
    ]


def warn_of_clashes(ratchets: Iterable[Model]) -> None:
    """In flags and files a symbol such as T1 sets a field, unless a parameter has taken it."""
    symbols, clashes = spellings(SOFT_FIELDS), {}
    for ratchet in (each for each in ratchets if isinstance(each, SoftRatchet)):
        for name in vars(ratchet).keys() - set(SOFT_FIELDS):
            field = recognized(name, symbols)
            if field and getattr(ratchet, field) == ratchet._defaults()[field]:
                clashes[name] = field, getattr(ratchet, field)
    for name, (field, value) in clashes.items():
        warn(
            f"{name} sets the potential's parameter {name}, and not {field}, which stays at "
            f"{value:g}; set {field} by that name, or rename the parameter",
            UserWarning,
        )


def sweep(ratchet: Ratchets | None = None, /, **fields: Any) -> list[Any]:
    """Every combination of the values given for some fields. The last field varies fastest.

    The other fields come from `ratchet`, or from each of several. `barrier` and `flat` set
    `stiffness` and `spacing`, after the other fields.
    """
    # A potential may have a parameter of this name, whose values are numbers.
    if ratchet is None and "ratchet" not in soft_fields(_potentials(fields)):
        ratchet = fields.pop("ratchet", None)
    makers = [from_fields] if ratchet is None else list(map(_changer, as_ratchets(ratchet)))
    axes = []
    for name, values in fields.items():
        if getattr(values, "shape", None) == ():
            values = values.item()
        several = isinstance(values, Iterable) and not isinstance(values, str | bytes)
        axes.append(list(itertools.islice(values, MOST_RATCHETS + 1)) if several else [values])
        if not axes[-1]:
            raise ValueError(f"the sweep of {name} is empty; give it at least one value")
    checks.count("the number of ratchets", math.prod(map(len, [makers, *axes])), MOST_RATCHETS)
    return [
        make(dict(zip(fields, values, strict=True)))
        for make in makers
        for values in itertools.product(*axes)
    ]


# Its first argument may be named, though Python must not claim that name for it.
_BASE, _FIELDS = inspect.signature(sweep).parameters.values()
vars(sweep)["__signature__"] = inspect.signature(sweep).replace(
    parameters=[_BASE.replace(kind=_BASE.POSITIONAL_OR_KEYWORD), _FIELDS]
)

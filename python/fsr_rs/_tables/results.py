"""Tables on disk, as Parquet or plain CSV, and tables for other tools."""

import csv
import io
import re
from pathlib import Path

import polars as pl

from .. import _core
from .._base import files
from . import frames
from .columns import (
    ADDED,
    DRIVING,
    FIELDS,
    LOG_TYPES,
    OWN_TOTALS,
    TURNING,
    TYPES,
    YIELDING,
    with_errors,
)

SUFFIXES = (".parquet", ".csv")
CELL = re.compile(r'("(?:[^"]|"")*"|[^,\n]*)(?:,|\r?\n|$)')
# A spreadsheet runs text that starts so, quoted or not. An apostrophe before it keeps it text.
FORMULA = r"('*[=+\-@\t\r])"
# A table that starts with one of these holds its seed as a plain integer.
FIRST_IN_LOGS = ("time", "variable")
TRUTHS = {"true": True, "false": False}
# A label of 0.5 may have the name of a later column, whose numbers need no help.
CSV_TYPES = {name: TYPES[name] for name in TYPES.keys() - {*YIELDING}}


def check_path(path: files.PathLike) -> Path:
    checked = files.as_path("the path", path)
    files.check_suffix(checked, SUFFIXES)
    files.check_writable(checked)
    return checked


def portable(table: frames.Table) -> pl.DataFrame:
    """The table without 128-bit integers, so that `to_pandas`, `to_arrow` and `to_numpy` work.

    `seed` becomes a 64-bit integer if every seed fits, and text otherwise. Every function of this
    package takes such a table back.
    """
    frame = frames.as_frame(table, "fsr_rs")
    if frame.schema.get("seed") != pl.UInt128:
        return frame
    seeds = frame.get_column("seed").to_list()
    if all(seed is None or seed < 2**63 for seed in seeds):
        return frame.with_columns(pl.Series("seed", seeds, pl.Int64))
    # CSV readers take long decimals for integers, and then fail on them or round them.
    texts = {seed: hex(seed) if seed >= 2**63 else str(seed) for seed in set(seeds) - {None}}
    return frame.with_columns(pl.Series("seed", [texts.get(seed) for seed in seeds], pl.String))


def save(table: frames.Table, path: files.PathLike) -> None:
    """Write a table as `.parquet` or `.csv`, whole or not at all, with a `version` column."""
    frame, path = portable(table), check_path(path)
    if "version" not in frame.columns:
        frame = frame.with_columns(version=pl.lit(_core.__version__))
    try:
        with files.replacing(path) as temporary:
            if path.suffix.lower() == ".csv":
                _write_csv(frame, temporary)
            else:
                frame.write_parquet(temporary)
    except (OSError, pl.exceptions.PolarsError) as error:
        raise OSError(f"cannot write {path}: {error}; choose another path") from None


def _write_csv(frame: pl.DataFrame, path: Path) -> None:
    """Text is always in quotes, which is how `load` tells "007" from 7."""
    text = pl.col(pl.String, pl.Categorical, pl.Enum).exclude("seed").cast(pl.String)
    text = text.str.replace(f"^{FORMULA}", "'${1}").str.replace_all('"', '""')
    quoted = frame.with_columns(('"' + text + '"').name.keep())
    names = [re.sub(f"^{FORMULA}", r"'\1", name) for name in frame.columns]
    # The quotes round this name tell old rows in a new file from a file of 0.4, with no escapes.
    names = [
        '"{}"'.format(name.replace('"', '""')) if re.search(r'^version$|[",\r\n]', name) else name
        for name in names
    ]
    with path.open("wb") as file:
        file.write(f"{','.join(names)}\n".encode())
        quoted.write_csv(file, include_header=False, quote_style="never")


def load(path: files.PathLike) -> pl.DataFrame:
    """Read a table that `save` or `fsr run --out` wrote, with the types that it had."""
    path = files.as_path("the path", path)
    suffix = files.check_suffix(path, SUFFIXES)
    try:
        with path.open("rb") as file:
            table = _read_csv(file.read()) if suffix == ".csv" else pl.read_parquet(file)
        if "seed" in table.columns:
            table = table.with_columns(frames.whole_seeds(table["seed"]))
            if table.columns[0] in FIRST_IN_LOGS:
                table = portable(table)
    except (pl.exceptions.PolarsError, ValueError, csv.Error) as error:
        cause = str(error).splitlines()[0]
        cause += "; it needs one row of names, and commas between cells" * (suffix == ".csv")
        raise ValueError(f"{path} is damaged, or was not written by fsr_rs: {cause}") from None
    if "version" not in table.columns:
        raise ValueError(
            f"{path} has no version column, so fsr_rs did not write it as it is; read a list of "
            "ratchets with read_study, and any other table with polars"
        )
    return _migrated(table)


def _is_old(table: pl.DataFrame, latest: int = 4) -> bool:
    """Whether all its rows are from release 0.`latest` or before."""
    versions = table.get_column("version", default=pl.Series()).to_list()
    releases = tuple(f"0.{n + 1}." for n in range(latest))
    return all(str(each).startswith(releases) for each in versions)


def _migrated(table: pl.DataFrame) -> pl.DataFrame:
    """An old table gains the added columns, ahead of its labels, to join new ones."""
    is_hard = set(FIELDS) - set(ADDED) <= set(table.columns)
    if not (_is_old(table, 5) and table.height and (is_hard or "pawl_shift" in table.columns)):
        return table
    end = 1 + max(place for place, name in enumerate(table.columns) if name in CSV_TYPES)
    added = {"back_angle_deg": pl.lit(0.0)} if is_hard else {}
    if "work_heat_covariance" in table.columns:
        added |= dict.fromkeys(with_errors("displacement_heat_covariance"), pl.lit(None))
    if "hop_rate_se" in table.columns:
        added |= {
            f"mean_velocity{n}": pl.col(f"hop_rate{n}") * pl.col("spacing") for n in ("", "_se")
        }
        added |= dict.fromkeys(with_errors(*TURNING, *DRIVING), pl.lit(None))
    if "forward_hops" in table.columns:
        added |= dict.fromkeys(OWN_TOTALS, pl.lit(None))
    new = (value.cast(pl.Float64).alias(n) for n, value in added.items() if n not in table.columns)
    return table.select(*map(pl.nth, range(end)), *new, *map(pl.nth, range(end, table.width)))


def _read_csv(data: bytes) -> pl.DataFrame:
    table = pl.read_csv(data, infer_schema=False)
    # polars leaves the quotes in a name doubled.
    table.columns = next(csv.reader(io.StringIO(data.decode("utf-8-sig"))))
    # The first cell that is not empty shows whether a column of one's own is text.
    firsts = {
        (1 + (column.is_not_null().arg_max() or 0)) * table.width + place: column.name
        for place, column in enumerate(table)
        if column.name not in CSV_TYPES
    }
    cells = zip(range(max(firsts, default=0) + 1), CELL.finditer(data.decode()), strict=False)
    text = {firsts[index] for index, cell in cells if index in firsts and cell[1].startswith('"')}
    table = table.filter(pl.any_horizontal(pl.all().str.strip_chars() != ""))
    table = table.with_columns(_typed(c) for c in table if c.name not in text)
    if _is_old(table) and b'"version"' not in data.partition(b"\n")[0]:
        return table
    table = table.with_columns(pl.col(pl.String).str.replace(f"^'{FORMULA}", "${1}"))
    return table.rename(lambda name: re.sub(f"^'{FORMULA}", r"\1", name))


def _typed(column: pl.Series) -> pl.Series:
    """A column of text as the type that its name stands for, or else as what it looks like."""
    kind, known = CSV_TYPES.get(column.name), column.drop_nulls().str.to_lowercase()
    if kind is pl.Boolean or (not kind and len(known) and known.is_in(list(TRUTHS)).all()):
        return column.str.to_lowercase().replace_strict(TRUTHS, return_dtype=pl.Boolean)
    if kind in (pl.Int64, pl.UInt128):
        # pandas writes the integers of a column that has a gap as 1.0.
        column = column.str.strip_suffix(".0")
        return column if column.name == "seed" else column.cast(kind)
    if kind or not len(known):
        return column.cast(kind or LOG_TYPES.get(column.name, pl.Float64))
    # No number is written as 007.
    if known.str.contains(r"^0\d+$").any():
        return column
    for guess in (pl.Int64, pl.Float64):
        if (cast := column.cast(guess, strict=False)).null_count() == column.null_count():
            return cast
    if known.str.contains(r"^\d{4}-\d\d-\d\d$").all():
        return column.str.to_date()
    if known.str.contains(r"^\d{4}-\d\d-\d\dt\d\d:\d\d:\d\d\.\d{6}$").all():
        return column.str.to_datetime(time_unit="us")
    return column

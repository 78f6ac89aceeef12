"""Tables on disk, as Parquet or plain CSV."""

from pathlib import Path

import polars as pl

from .. import _core
from .._base import files
from .columns import TYPES

SUFFIXES = (".parquet", ".csv")


def check_path(path: files.PathLike) -> Path:
    checked = files.as_path("the path", path)
    files.check_suffix(checked, SUFFIXES)
    files.check_writable(checked)
    return checked


def save(table: pl.DataFrame, path: files.PathLike) -> None:
    """Write a table as `.parquet` or `.csv`, whole or not at all, with a `version` column."""
    if not isinstance(table, pl.DataFrame):
        raise TypeError(f"save takes a polars DataFrame and a path, not {type(table).__name__}")
    path = check_path(path)
    if "version" not in table.columns:
        table = table.with_columns(version=pl.lit(_core.__version__))
    if table.schema.get("seed") == pl.UInt128:
        table = table.with_columns(_portable_seeds(table["seed"]))
    try:
        with files.replacing(path) as temporary:
            (table.write_csv if path.suffix.lower() == ".csv" else table.write_parquet)(temporary)
    except (OSError, pl.exceptions.PolarsError) as error:
        raise OSError(f"cannot write {path}: {error}; choose another path") from None


def _portable_seeds(seeds: pl.Series) -> pl.Series:
    """Only polars reads 128-bit integers, and its CSV reader fails on decimals from 2**127."""
    if (seeds < 2**63).all():
        return seeds.cast(pl.Int64)
    widest = {str(seed): hex(seed) for seed in seeds.unique().drop_nulls() if seed >= 2**127}
    return seeds.cast(pl.String).replace(widest)


def _whole_seeds(seeds: pl.Series) -> pl.Series:
    if seeds.dtype == pl.String:
        widest = seeds.filter(seeds.str.contains("^0x[0-9a-f]{32}$")).unique()
        seeds = seeds.replace({text: str(int(text, 16)) for text in widest})
    return seeds.cast(pl.UInt128)


def load(path: files.PathLike) -> pl.DataFrame:
    """Read a table that `save` or `fsr run --out` wrote, with the types that it had."""
    path = files.as_path("the path", path)
    suffix = files.check_suffix(path, SUFFIXES)
    try:
        with path.open("rb") as file:
            if suffix == ".csv":
                table = pl.read_csv(file, infer_schema=False)
                table = table.with_columns(_typed(column) for column in table)
            else:
                table = pl.read_parquet(file)
                if "seed" in table.columns:
                    table = table.with_columns(_whole_seeds(table["seed"]))
    except pl.exceptions.PolarsError as error:
        cause = str(error).splitlines()[0]
        raise ValueError(f"{path} is damaged, or was not written by fsr_rs: {cause}") from None
    if "version" not in table.columns:
        raise ValueError(
            f"{path} has no version column, so fsr_rs did not write it as it is; read a list of "
            "ratchets with read_study, and any other table with polars"
        )
    return table


def _typed(column: pl.Series) -> pl.Series:
    """A column of text as the type that its name stands for, or else as what it looks like."""
    if column.name == "seed":
        return _whole_seeds(column)
    kind = TYPES.get(column.name)
    if kind is pl.Boolean:
        truths = {"true": True, "false": False}
        return column.str.to_lowercase().replace_strict(truths, return_dtype=pl.Boolean)
    if kind:
        return column.cast(kind)
    if not column.count():
        return column.cast(pl.Float64)
    for guess in (pl.Int64, pl.Float64):
        cast = column.cast(guess, strict=False)
        if cast.null_count() == column.null_count():
            return cast
    return column

"""Studies written down in TOML or CSV files."""

from ._study import Study, read_study

__all__ = ["Study", "read_study"]

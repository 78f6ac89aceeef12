"""The trade-off between power and efficiency of Shiraishi, Saito and Tasaki (2016)."""

import polars as pl

from .._tables import frames
from .._tables.columns import ADDED, EFFICIENCIES, FIELDS, with_errors


def power_bound(rates: frames.Table) -> pl.DataFrame:
    """The summary with `power_bound` = Θ η (ηC - η)/T2 and `bound_share`, its power over that.

    Θ = Σ γi Ti <vi²>, and each mean square follows from that bath's heat, since
    Q1 = γ1 (T1/m - <v²>). Both columns are null where the ratchet is no engine. Their errors
    add those of power and efficiency as if the two were at their most correlated.

    Θ diverges as the pawl gets lighter, so for a pawl without mass those columns are null.
    `hot_bound` and `hot_bound_share` have the hot bath's term alone, which is a bound too.
    """
    needed = ("power", "efficiency", "hot_heat_rate", "cold_heat_rate", "carnot_efficiency")
    rates = frames.require(rates, (*FIELDS, *needed, "power_se", "efficiency_se"), "summarize")
    columns = rates.columns
    field = {name: pl.col(name) for name in FIELDS}
    hot, cold = field["hot_temperature"], field["cold_temperature"]
    vanes = hot * field["vane_damping"] / field["vane_mass"] - pl.col("hot_heat_rate")
    in_cold = (
        field["pawl_damping"] / pl.when(field["pawl_mass"] > 0).then("pawl_mass")
        + field["vane_cold_damping"] / field["vane_mass"]
    )
    activity = hot * vanes + cold * (cold * in_cold + pl.col("cold_heat_rate"))

    power, efficiency = pl.col("power"), pl.col("efficiency")
    shortfall = pl.col("carnot_efficiency") - efficiency
    engine = (power > 0) & (efficiency > 0) & (cold > 0)
    relative = pl.col("efficiency_se") * (1 / efficiency - 1 / shortfall).abs()
    # Cauchy and Schwarz give Q1² ≤ γ1 T1 <v²> × (the entropy rate), whatever the cold side does.
    for name, share, constant in (
        ("power_bound", "bound_share", activity),
        ("hot_bound", "hot_bound_share", hot * vanes),
    ):
        bound = pl.when(engine).then(constant * efficiency * shortfall / cold)
        rates = rates.with_columns(
            bound.alias(name),
            (bound.abs() * relative).alias(f"{name}_se"),
            (power / bound).alias(share),
            ((power / bound).abs() * (relative + pl.col("power_se") / power)).alias(f"{share}_se"),
        )
    # Columns that summaries gained in a later release go after those that this function had.
    later = columns[columns.index("version") :] if {"version", "regime"} <= set(columns) else []
    last = [name for name in (*with_errors(*EFFICIENCIES), "repeat_with") if name in later]
    last += [name for name in ADDED if name in columns]
    first = [n for n in rates.columns if n not in (*later, *last) and "hot_bound" not in n]
    return rates.select(*first, *(n for n in rates.columns if n not in first + last), *last)

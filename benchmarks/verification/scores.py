"""Tables of scores, from the rows that each advisory gave."""

import numpy as np
import polars as pl

from stormstock.evaluation.scores import interval, resampled_totals


def wind_scores(rows: pl.DataFrame) -> pl.DataFrame:
    """For each threshold: how the chances add up against the hits, and the Brier scores."""
    scores = []
    for (kt,), part in rows.sort("kt", "storm").group_by("kt", maintain_order=True):
        storms = part.group_by("storm", maintain_order=True).agg(
            pl.col("stormstock", "nhc", "hit").sum(),
            ((pl.col("stormstock", "nhc") - pl.col("hit")) ** 2).sum().name.suffix("_error"),
        )
        scores.append(
            {
                "kt": kt,
                "Hits": round(part["hit"].sum()),
                "Chances ÷ hits": ratio(storms["stormstock", "hit"]),
                "NHC's chances ÷ hits": ratio(storms["nhc", "hit"]),
                "Brier": f"{storms['stormstock_error'].sum() / part.height:.5f}",
                "Brier ÷ NHC's": ratio(storms["stormstock_error", "nhc_error"]),
            }
        )
    return pl.DataFrame(scores)


def ratio(storms: pl.DataFrame) -> str:
    """One column's total over the other's, with its 90% interval.

    One storm's advisories and places err together, so whole storms are resampled.
    """
    drawn = resampled_totals(storms.to_numpy())
    low, high = interval(a / b if b else None for a, b in drawn) or (np.nan, np.nan)
    above, below = storms.sum().row(0)
    return f"{above / below if below else np.nan:.2f} ({low:.2f} to {high:.2f})"


def track_scores(rows: pl.DataFrame) -> pl.DataFrame:
    """For each lead: the share inside the circle, and the mean errors on the cases all share."""
    shared = pl.col("cliper_nmi").is_not_null()
    errors = {"ensemble_nmi": "Ensemble mean", "nhc_nmi": "NHC", "cliper_nmi": "CLIPER"}
    return (
        rows.group_by(pl.col("lead_hours").alias("Hours"))
        .agg(
            pl.len().alias("Positions"),
            (100 * pl.col("inside").mean()).round(1).alias("Inside the circle, %"),
            shared.sum().alias("With CLIPER"),
            *(
                pl.col(column).filter(shared).mean().round(1).alias(f"{title}, nmi")
                for column, title in errors.items()
            ),
        )
        .sort("Hours")
    )


def extreme_scores(rows: pl.DataFrame) -> pl.DataFrame:
    """Brier scores of the chance of becoming extreme, and of the base rate."""
    return rows.select(
        pl.len().alias("Advisories"),
        pl.col("storm").n_unique().alias("Storms"),
        pl.col("storm").filter("extreme").n_unique().alias("Extreme storms"),
        *(
            ((pl.col(column) - pl.col("extreme").cast(pl.Float64)) ** 2).mean().round(4).alias(name)
            for column, name in {"chance": "Brier", "base_rate": "Base rate's"}.items()
        ),
    )


def markdown(table: pl.DataFrame) -> str:
    lines = [table.columns, ["---"] * table.width, *table.rows()]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)

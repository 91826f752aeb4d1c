"""Tables of scores, from the rows that each advisory gave."""

import numpy as np
import polars as pl

from stormstock.evaluation.intervals import interval, resampled_totals


def wind_scores(rows: pl.DataFrame) -> pl.DataFrame:
    """For each threshold: Brier scores and their ratio, agreement with NHC, and totals."""
    scores = []
    for (kt,), part in rows.sort("kt", "storm").group_by("kt", maintain_order=True):
        by_storm = part.group_by("storm", maintain_order=True).agg(
            ((pl.col(source) - pl.col("hit")) ** 2).sum() for source in ("stormstock", "nhc")
        )
        ours, theirs = by_storm["stormstock"].to_numpy(), by_storm["nhc"].to_numpy()
        # One storm's advisories and places err together, so whole storms are resampled.
        drawn = resampled_totals(np.c_[ours, theirs])
        low, high = interval(a / b if b else None for a, b in drawn) or (np.nan, np.nan)
        ratio = ours.sum() / theirs.sum() if theirs.any() else np.nan
        scores.append(
            {
                "kt": kt,
                "Brier": f"{ours.sum() / part.height:.5f}",
                "NHC's": f"{theirs.sum() / part.height:.5f}",
                "Ratio (90% interval)": f"{ratio:.2f} ({low:.2f} to {high:.2f})",
                "Correlation": f"{part.select(pl.corr('stormstock', 'nhc')).item():.3f}",
                "Sum of chances": round(part["stormstock"].sum()),
                "NHC's sum": round(part["nhc"].sum()),
                "Hits": round(part["hit"].sum()),
            }
        )
    return pl.DataFrame(scores)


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

"""Reliability diagrams: how often a wind came, against the chance that it was given."""

import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from stormstock.reports.figures import BLUE, GREY, INK, ORANGE, png
from verification.winds import THRESHOLDS_KT

BIN_EDGES = (0.02, 0.1, 0.2, 0.4, 0.6, 0.8)
FEWEST_IN_A_BIN = 10


def reliability_png(samples: dict[str, pl.DataFrame]) -> bytes:
    """A row of diagrams for each sample, and a column for each threshold."""
    figure = Figure(figsize=(9.5, 3.5 * len(samples)), layout="constrained")
    strips = figure.subfigures(len(samples), squeeze=False)[:, 0]
    for strip, (title, rows) in zip(strips, samples.items(), strict=True):
        strip.suptitle(title, x=0.01, ha="left", fontweight="bold", color=INK)
        panels = strip.subplots(1, len(THRESHOLDS_KT), sharey=True)
        for axes, kt in zip(panels, THRESHOLDS_KT, strict=True):
            _draw(axes, rows.filter(pl.col("kt") == kt))
            axes.set_title(f"{kt} kt", color=INK)
        panels[0].set_ylabel("Share that were hit")
        panels[0].legend(frameon=False, loc="lower right")
    return png(panels[0])


def _draw(axes: Axes, rows: pl.DataFrame) -> None:
    axes.plot([0, 1], [0, 1], color=GREY, linestyle="--", linewidth=1, label="Perfect")
    for column, label, style in [("nhc", "NHC", "s-"), ("stormstock", "stormstock", "o-")]:
        bins = (
            rows.group_by(bin=pl.sum_horizontal(pl.col(column) >= edge for edge in BIN_EDGES))
            .agg(pl.col(column, "hit").mean(), pl.len())
            .filter(pl.col("len") >= FEWEST_IN_A_BIN)
            .sort("bin")
        )
        color = ORANGE if column == "nhc" else BLUE
        axes.plot(bins[column], bins["hit"], style, color=color, label=label, markersize=4)
    axes.set(xlim=(-0.03, 1.03), ylim=(-0.03, 1.03), xlabel="Chance given")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.spines[["top", "right"]].set_visible(False)

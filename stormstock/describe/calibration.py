"""What a calibration's proposal would change, before and after."""

from collections.abc import Iterator

import numpy as np

from stormstock.arrays import Floats
from stormstock.demand.calibration.estimates import Calibration
from stormstock.demand.calibration.proposal import SurgeProposal
from stormstock.demand.surge import SurgeTable
from stormstock.inputs.project import Project
from stormstock.inputs.records import EVERY_SITE, WIND_CLASSES, stores_of
from stormstock.results.evaluation import (
    CalibrationChanges,
    DemandChange,
    FigureChange,
    ProposedRow,
    SizeChange,
)
from stormstock.text import counted, listed

Tables = dict[str, tuple[Floats, Floats]]
"""By product, its mean demand before and after, as sites × WIND_CLASSES."""


def describe_changes(
    project: Project, calibration: Calibration, proposal: SurgeProposal
) -> CalibrationChanges:
    def means(version: Project, place: int) -> Floats:
        rows = version.surge_of(version.products[place])
        return SurgeTable.of(rows, version.sites).mean[:, : len(WIND_CLASSES)]

    tables = {
        product.name: (means(project, place), means(proposal.project, place))
        for place, product in enumerate(project.products)
        if project.surge_of(product) or product.name in proposal.figures
    }
    shifted = {name: pair for name, pair in tables.items() if not np.allclose(*pair)}
    return CalibrationChanges(
        sizes=[
            SizeChange(
                site=site.name,
                label=site.label,
                before=site.size,
                after=proposal.sizes.get(site.name, site.size),
                measured=site.name in proposal.sizes,
            )
            for site in stores_of(project.sites)
        ],
        rows=[ProposedRow(**row) for row in proposal.rows],
        demand=[
            DemandChange(
                product=name,
                measured=name in proposal.figures,
                before=dict(zip(WIND_CLASSES, before.sum(axis=0).tolist(), strict=True)),
                after=dict(zip(WIND_CLASSES, after.sum(axis=0).tolist(), strict=True)),
            )
            for name, (before, after) in shifted.items()
        ],
        figures=[
            FigureChange(product=product.name, column=column, before=before, after=after)
            for product in project.products
            for column, after in proposal.figures.get(product.name, {}).items()
            if (before := getattr(product, column)) != after
        ],
        notes=[
            *_of_rows(project, calibration, proposal),
            *_of_the_unmeasured(project, calibration, proposal, shifted),
        ],
    )


def _of_rows(project: Project, calibration: Calibration, proposal: SurgeProposal) -> Iterator[str]:
    named = {(row["product"], row["site"]) for row in proposal.rows if row["site"] != EVERY_SITE}
    if named:
        sites = [project.site_label(site) for site in sorted({site for _, site in named})]
        yield (
            f"In {counted(len(named), 'case')} a product has its own rows at a site, because the "
            f"site departs from its size, does not sell it, or keeps earlier rows: {listed(sites)}."
        )
    kept = {(product.casefold(), site) for product, site in named}
    if gone := {key[:2] for key in proposal.dropped if key[1] != EVERY_SITE} - kept:
        yield (
            f"In {counted(len(gone), 'case')} a product's rows for a named site are removed, "
            "since they would outrank its * rows."
        )
    seen = {
        project.products[each.product].name: WIND_CLASSES[each.surge.mean.shape[1] :]
        for each in calibration.estimates
        if each.surge
    }
    if stronger := {r["product"]: None for r in proposal.rows if r["wind"] in seen[r["product"]]}:
        yield (
            "Winds stronger than any in the sales keep your earlier figures, where those are "
            f"higher than the measured ones, for {listed(list(stronger))}."
        )
    if groups := {row["product"]: None for row in proposal.restated}:
        yield (
            f"The guessed rows of {listed(list(groups))} take the average of their products, and "
            "serve only products that you add later."
        )


def _of_the_unmeasured(
    project: Project, calibration: Calibration, proposal: SurgeProposal, shifted: Tables
) -> Iterator[str]:
    if any(proposal.sizes.get(site.name, site.size) != site.size for site in project.sites):
        yield "The new sizes share out ordinary demand too. Its total stays the same."
    if others := [name for name in shifted if name not in proposal.figures]:
        yield (
            f"The rows of {listed(others)} stay as they are, but the new sizes share that demand "
            "out differently among the stores."
        )
    measured = [pair for name, pair in shifted.items() if name in proposal.figures]
    idle = [
        project.site_label(site.name)
        for place, site in enumerate(project.sites)
        if not calibration.selling[:, place].any()
        and any(not np.allclose(old[place], new[place], rtol=0.01) for old, new in measured)
    ]
    if idle:
        yield (
            "A store with no sales in the file keeps its size, and takes the measured * rows at "
            f"that size. That changes the storm demand of {listed(idle)}, so check the size."
        )

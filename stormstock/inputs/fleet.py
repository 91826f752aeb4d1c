"""Checks that the trucks based at the sites have somewhere to go, and can carry the products."""

from dataclasses import replace

from stormstock.inputs.findings import Findings, name_some, quote
from stormstock.inputs.lanes import pack_space
from stormstock.inputs.project import Project
from stormstock.inputs.references import resolve_names
from stormstock.inputs.tables.names import spellings
from stormstock.inputs.tables.rows import InputTable


def check_bases(details: InputTable, sites: InputTable, findings: Findings) -> None:
    """Refuse trucks at an unknown site. The site that was meant would hire without limit."""
    based = [row for row in details.sound_rows() if row.values.get("trucks")]
    known = spellings(row.values["site"] for row in sites.rows if "site" in row.values)
    unknown = tuple(row for row in based if row.values["site"].casefold() not in known)
    table = replace(details, rows=unknown)
    resolve_names(table, "site", sites, findings, lead="trucks at an ")


def check_fleet(
    project: Project, catalogue: InputTable, sites: InputTable, lanes: str, findings: Findings
) -> None:
    """For stock by site. `lanes` is the name of their file."""
    rows = {row.values["site"]: row.number for row in sites.sound_rows()}
    origins = {lane.origin for lane in project.lanes if lane.max_space > 0}
    for site in project.sites:
        if site.trucks and site.name not in origins:
            text = (
                f"no lane leaves {quote(site.name)}, so its trucks are never used. Add one to "
                f"{lanes}, or count them at the site where they load."
            )
        elif site.trucks == 0 and site.kind == "depot":
            text = (
                f"the depot {quote(site.name)} has 0 trucks, so it sends nothing in a storm. "
                "If it hires them, leave the cell blank."
            )
        else:
            continue
        findings.warnings.add("trucks_unused", sites.file, text, rows[site.name], "trucks")

    if not (bases := {site.name for site in project.sites if site.trucks}):
        return
    space = project.settings.trucks.space
    for row, product in zip(catalogue.sound_rows(), project.products, strict=True):
        if (pack := pack_space(product)) > space:
            text = (
                f"no truck holds a pack of {quote(product.name)}: it takes {pack:g}, and "
                f"[trucks] space is {space:g}. Give both in one unit, such as pallets, and the "
                "space for one unit of the product, not for a pack."
            )
            findings.problems.add(catalogue.file, text, row.number, "space")
    if too_full := [e for e in project.lanes if e.origin in bases and e.min_space > space]:
        names = name_some([f"{lane.origin} to {lane.to}" for lane in too_full])
        text = (
            f"the least load is more than a truck holds, {space:g}, on {names}. Lower it, or "
            "correct [trucks] space."
        )
        findings.warnings.add("min_space_above_truck", lanes, text, column="min_space")

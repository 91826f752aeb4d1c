"""How the advice differs from that on the storm's previous advisory."""

from collections.abc import Iterator

from stormstock.reports.storm.advice_words import groups, in_brief, label
from stormstock.reports.storm.winds_words import day_and_hour, percent
from stormstock.reports.tables import Table
from stormstock.results.storm import AdviceResult
from stormstock.text import listed

# A smaller move in a site's chance of winds is no news.
_CHANCE_CHANGE = 0.1


def changes_since(earlier: AdviceResult, result: AdviceResult) -> Table:
    """The products whose advice changed, with notes on the storm, the sites and the files."""
    before, after = in_brief(earlier), in_brief(result)
    actions = {advice.product: advice.action for advice in earlier.advice}
    ranked = [advice for group in groups(result) for advice in group.advice]
    # A new or withdrawn order is greater news than a new quantity.
    ranked.sort(key=lambda advice: advice.action == actions.get(advice.product))
    rows = [
        (label(advice), was, now)
        for advice in ranked
        if (was := before.get(advice.product, "not listed")) != (now := after[advice.product])
    ]
    notes = list(_notes(earlier, result))
    if not rows:
        notes.append("The advice on every product is the same.")
    title = f"What changed since advisory {earlier.advisory}"
    return Table("changes", title, ("Product", "Was", "Now"), rows, notes)


def _notes(earlier: AdviceResult, result: AdviceResult) -> Iterator[str]:
    moved = "stayed at" if earlier.wind_kt == result.wind_kt else f"went from {earlier.wind_kt} to"
    since = day_and_hour(earlier.issued, result.timezone)
    yield f"Since {since}, the storm's winds {moved} {result.wind_kt} kt."

    before = {site.site: site.p34 for site in earlier.sites}
    moves = [(site, before[site.site]) for site in result.sites if site.site in before]
    moves.sort(key=lambda move: -abs(move[0].p34 - move[1]))
    for verb, sign in (("rose", 1), ("fell", -1)):
        if sites := [
            f"{result.site_label(site.site)} ({percent(was)} to {percent(site.p34)})"
            for site, was in moves
            if sign * (site.p34 - was) >= _CHANCE_CHANGE
        ]:
            yield f"The chance of tropical-storm winds {verb} at {listed(sites)}."

    if edited := result.files_edited_since(earlier):
        yield f"Files edited, added or removed: {listed(edited, 8)}."

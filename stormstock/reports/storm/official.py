"""NHC's own watches, warnings and surge heights, as they stand beside the advice."""

from stormstock.reports.storm.winds_words import day_and_minute
from stormstock.reports.tables import Table
from stormstock.results.storm import OLD_AFTER, AdviceResult, CoastalWarning
from stormstock.text import listed

COME_FIRST = "Road closures and evacuation orders come before this advice."
_NOT_MATCHED = "stormstock does not know which of your sites and roads lie in these areas."
_UNKNOWN = "NHC's watches and warnings were not known when this was made. Check hurricanes.gov."
_MAY_HAVE_CHANGED = "NHC may have changed these since. Check hurricanes.gov before you leave."
_GRAVEST = ("Storm Surge Warning", "Hurricane Warning")


def gravest(result: AdviceResult) -> list[CoastalWarning]:
    """The hurricane and storm surge warnings. NHC's last ones lapse with the storm."""
    official = result.official
    if not official or (result.in_recovery and result.time - official.issued > OLD_AFTER):
        return []
    return [each for kind in _GRAVEST for each in official.warnings if each.kind == kind]


def warning_first(result: AdviceResult) -> str | None:
    """What every page and sheet says before anything else, if there are such warnings."""
    if not (result.official and (warnings := gravest(result))):
        return None
    kinds = listed([f"a {kind}" for kind in dict.fromkeys(each.kind for each in warnings)])
    time = day_and_minute(result.official.issued, result.timezone)
    return f"NHC has {kinds} in effect, as of {time}. {COME_FIRST}"


def warning_lines(result: AdviceResult) -> list[str]:
    """That sentence, where each of those warnings is, and what else there is."""
    if not (first := warning_first(result)):
        return []
    places = (f"{each.kind}: {_places(each)}" for each in gravest(result))
    return [first, *places, f"{in_brief(result)}."]


def lines_for_driver(result: AdviceResult) -> list[str]:
    """A sheet always says what is known, since silence would pass for an all-clear."""
    if not result.official:
        return [] if result.in_recovery else [_UNKNOWN]
    is_old = any(each.code == "old_public_advisory" for each in result.alerts)
    return [*(warning_lines(result) or [f"{in_brief(result)}."]), *[_MAY_HAVE_CHANGED] * is_old]


def in_brief(result: AdviceResult) -> str:
    """A line that stands for `official_tables` while they are folded."""
    assert result.official
    official, leading = result.official, gravest(result)
    parts = [*dict.fromkeys(each.kind for each in official.warnings if each not in leading)]
    parts += ["no coastal watch or warning"] * (not official.warnings)
    parts += ["other warnings"] * bool(official.other_warnings)
    if official.surge:
        parts.append(f"surge heights of up to {max(each.high_ft for each in official.surge)} ft")
    elif official.surge_text:
        parts.append("a note on storm surge")
    if leading:
        return f"Also from NHC: {listed(parts, 8)}" if parts else "NHC has no others"
    time = day_and_minute(official.issued, result.timezone)
    return f"From NHC, as of {time}: {listed(parts, 8)}"


def official_tables(result: AdviceResult) -> list[Table]:
    """All the watches and warnings, and the surge heights if NHC gives any."""
    if not (official := result.official):
        return []
    source = (
        f"Public Advisory {official.advisory}, {day_and_minute(official.issued, result.timezone)}"
    )
    rows = [(each.kind, _places(each)) for each in official.warnings]
    notes = [_NOT_MATCHED if rows else "No coastal watch or warning is in effect."]
    title = f"NHC's watches and warnings: {source}"
    tables = [
        Table("official", title, ("In effect", "For"), rows, [*notes, *official.other_warnings])
    ]
    heights = [
        (each.place, f"{f'{each.low_ft} to' if each.low_ft else 'up to'} {each.high_ft} ft")
        for each in official.surge
    ]
    if heights or official.surge_text:
        title = f"NHC's storm surge heights: {source}"
        tables.append(Table("surge", title, ("Where", "Height"), heights, official.surge_text))
    return tables


def _places(warning: CoastalWarning) -> str:
    return "; ".join(warning.places)

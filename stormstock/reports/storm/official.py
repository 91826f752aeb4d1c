"""NHC's own watches, warnings and surge heights, as they stand beside the advice."""

from stormstock.reports.storm.winds_words import day_and_minute
from stormstock.reports.tables import Table
from stormstock.results.storm import OLD_AFTER, AdviceResult, CoastalWarning, SurgeHeight
from stormstock.text import listed

COME_FIRST = "Road closures and evacuation orders come before this advice."
_NOT_MATCHED = "stormstock does not know which of your sites and roads lie in these areas."
_UNKNOWN = "NHC's watches and warnings were not known when this was made. Check hurricanes.gov."
_MAY_HAVE_CHANGED = "NHC may have changed these since. Check hurricanes.gov before you leave."
_AFTER_THE_STORM = (
    "The storm has already reached some sites. Roads there may be flooded or damaged, whatever is "
    "in effect now."
)
_GRAVEST = ("Storm Surge Warning", "Hurricane Warning")
_THEIR_WATCHES = ("Storm Surge Watch", "Hurricane Watch")
_MOST_HEIGHTS = 5


def gravest(result: AdviceResult) -> list[CoastalWarning]:
    """The hurricane and storm surge warnings."""
    return _in_effect(result, _GRAVEST)


def warning_lines(result: AdviceResult) -> list[str]:
    """What is said before all else, under a hurricane or storm surge warning or watch.

    The watches' places are given too, since the warning may be for another country's coast.
    """
    if not (result.official and (leading := _in_effect(result, _GRAVEST + _THEIR_WATCHES))):
        return []
    kinds = dict.fromkeys(f"a {each.kind}" for each in gravest(result) or leading)
    time = day_and_minute(result.official.issued, result.timezone)
    first = f"NHC has {listed([*kinds])} in effect, as of {time}. {COME_FIRST}"
    return [first, *(f"{each.kind}: {_places(each)}" for each in leading)]


def surge_line(result: AdviceResult) -> list[str]:
    """The greatest heights, each with its place, in a line if there are any."""
    heights = sorted(result.official.surge if result.official else (), key=lambda e: -e.high_ft)
    parts = [f"{_feet(each)} at {each.place}" for each in heights[:_MOST_HEIGHTS]]
    if more := heights[_MOST_HEIGHTS:]:
        parts.append(f"up to {more[0].high_ft} ft elsewhere")
    return [f"Storm surge: {'; '.join(parts)}"] if parts else []


def lead_lines(result: AdviceResult) -> list[str]:
    """For the top of a message or an artifact, which has no fold to open."""
    lines = warning_lines(result)
    return [*lines, *surge_line(result)] if lines else []


def lines_for_driver(result: AdviceResult) -> list[str]:
    """A sheet always says what is known, since silence would pass for an all-clear."""
    came = (site.closed_from for site in result.sites if not site.closure_known)
    after = [_AFTER_THE_STORM] * any(time and time <= result.time for time in came)
    if not result.official:
        return after if result.in_recovery else [_UNKNOWN, *after]
    lines = warning_lines(result)
    if _others(result) or not lines:
        lines.append(f"{in_brief(result, surge=False)}.")
    is_old = any(each.code == "old_public_advisory" for each in result.alerts)
    return [*lines, *surge_line(result), *after, *[_MAY_HAVE_CHANGED] * is_old]


def in_brief(result: AdviceResult, *, surge: bool = True) -> str:
    """A line for what `warning_lines` leave out."""
    assert result.official
    official, parts = result.official, _others(result)
    if surge and official.surge:
        parts.append(f"surge heights of up to {max(each.high_ft for each in official.surge)} ft")
    elif surge and official.surge_text:
        parts.append("a note on storm surge")
    if warning_lines(result):
        return f"Also from NHC: {listed(parts, 8)}" if parts else "NHC has no others"
    time = day_and_minute(official.issued, result.timezone)
    return f"From NHC, as of {time}: {listed(parts, 8)}"


def _others(result: AdviceResult) -> list[str]:
    assert result.official
    official, leading = result.official, _in_effect(result, _GRAVEST + _THEIR_WATCHES)
    kinds = [*dict.fromkeys(each.kind for each in official.warnings if each not in leading)]
    kinds += ["no coastal watch or warning"] * (not official.warnings)
    return kinds + ["other warnings"] * bool(official.other_warnings)


def _in_effect(result: AdviceResult, kinds: tuple[str, ...]) -> list[CoastalWarning]:
    """NHC's last ones lapse with the storm."""
    official = result.official
    if not official or (result.in_recovery and result.time - official.issued > OLD_AFTER):
        return []
    return [each for kind in kinds for each in official.warnings if each.kind == kind]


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
    heights = [(each.place, _feet(each)) for each in official.surge]
    if heights or official.surge_text:
        title = f"NHC's storm surge heights: {source}"
        tables.append(Table("surge", title, ("Where", "Height"), heights, official.surge_text))
    return tables


def _feet(height: SurgeHeight) -> str:
    return f"{f'{height.low_ft} to' if height.low_ft else 'up to'} {height.high_ft} ft"


def _places(warning: CoastalWarning) -> str:
    return "; ".join(warning.places)

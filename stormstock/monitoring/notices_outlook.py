"""Decide whether an outlook is worth a message: when a disturbance first matters, or clearly rises.

NHC gives a disturbance no lasting name, so each is followed from one outlook to the next by place.
"""

import math
import re
from dataclasses import asdict, dataclass, replace
from datetime import timedelta
from typing import Self

from stormstock.clock import iso
from stormstock.monitoring.notices import MOST_WARNINGS, Known, News, capped, compose, stale_causes
from stormstock.reports import outlook as words
from stormstock.results.outlook import DisturbanceResult, OutlookResult
from stormstock.text import listed

# A clear rise since the last message: in NHC's chance of formation, in its chance that that is
# within 48 hours, or by this factor in the chance of gales.
RISE_IN_FORMING, RISE_IN_SOON, RISE_IN_GALES = 0.3, 0.5, 2.0
# A disturbance moves less than this in a day, even as judged from NHC's words.
_SAME_WITHIN_DEGREES = 15.0
# Its chance never falls by this much at once. If it seems to, it has formed and another has come.
_GREATEST_FALL = 0.5
_FORGOTTEN_AFTER = timedelta(days=3)
_LIFETIME = timedelta(days=1)


@dataclass(frozen=True)
class _Followed:
    """A disturbance as it was last seen, and its chances when the planner was last told of it."""

    title: str
    lat: float | None
    lon: float | None
    forming: float
    told_forming: float | None = None
    told_soon: float = 0
    told_gales: float = 0

    @classmethod
    def of(cls, now: DisturbanceResult, before: Self | None) -> Self:
        told = (before.told_forming, before.told_soon, before.told_gales) if before else ()
        return cls(now.title, now.lat, now.lon, now.chance_later, *told)

    def told_of(self, now: DisturbanceResult) -> Self:
        forming, soon, gales = now.chance_later, now.chance_soon, now.chance_gales or 0
        return replace(self, told_forming=forming, told_soon=soon, told_gales=gales)

    def apart(self, now: DisturbanceResult) -> float:
        """How far a disturbance is from this one, in degrees, or infinity if it must be another."""
        # NHC numbers those that it investigates, from AL90 to AL99.
        own, other = (re.findall(r"\bAL9\d\b", each) for each in (self.title, now.title))
        if own and other:
            return 0 if own == other else math.inf
        fall = self.forming - now.chance_later
        if fall >= _GREATEST_FALL or (own and fall > 0):
            return math.inf
        if self.lat is None or self.lon is None or now.lat is None or now.lon is None:
            return _SAME_WITHIN_DEGREES
        return math.dist((self.lat, self.lon), (now.lat, now.lon))

    def is_news(self, now: DisturbanceResult) -> bool:
        if not now.matters or self.told_forming is None:
            return now.matters
        gales, told = now.chance_gales or 0, self.told_gales
        has_risen = round(now.chance_later - self.told_forming, 2) >= RISE_IN_FORMING
        has_risen |= round(now.chance_soon - self.told_soon, 2) >= RISE_IN_SOON
        return (has_risen and gales >= told) or gales > RISE_IN_GALES * told


def outlook_news(result: OutlookResult, link: str | None, known: Known) -> News:
    """All that is new in one outlook goes in one message."""
    new = [each for each in result.disturbances if not each.has_advisories]
    is_recent = known.facts.get("issued", "") >= iso(result.issued - _FORGOTTEN_AFTER)
    before = [_Followed(**each) for each in known.facts["disturbances"]] if is_recent else []
    followed, news, is_first = [], [], False
    for now, earlier in zip(new, _matched(new, before), strict=True):
        seen = _Followed.of(now, earlier)
        if seen.is_news(now):
            news.append(now)
            is_first |= seen.told_forming is None
            seen = seen.told_of(now)
        followed.append(seen)
    after = Known({"issued": iso(result.issued), "disturbances": list(map(asdict, followed))})
    if not news:
        return News(after)

    lines = [
        each.message for each in result.alerts if each.code in ("old_outlook", "outlook_unread")
    ]
    for each in news:
        lines += [f"{each.title}:", *words.chances(each, result)]
        lines += words.readiness_lines(each, result)
    lines += capped(stale_causes(result.alerts).values(), MOST_WARNINGS)
    lines += [
        words.NO_ORDER,
        f"From {words.heading(result)}. See reports/{words.page_name(result)}.",
    ]
    subject = "A storm may form" if is_first else "A storm has become more likely"
    titles = listed([each.title for each in news])
    message = compose(f"{'FICTIONAL: ' * result.fictional}{subject}: {titles}", lines, link)
    keys = {"title", "chance_soon", "chance_later", "days", "chance_gales"}
    payload = {
        "issued": iso(result.issued),
        "disturbances": [e.model_dump(include=keys) for e in news],
    }
    return News(after, {"outlook.changed": payload}, replace(message, lifetime=_LIFETIME))


def _matched(new: list[DisturbanceResult], before: list[_Followed]) -> list[_Followed | None]:
    """For each disturbance, the one that it was. The nearest pairs are matched first."""
    pairs = sorted(
        (old.apart(now), n, o) for n, now in enumerate(new) for o, old in enumerate(before)
    )
    matches: dict[int, int] = {}
    for apart, n, o in pairs:
        if apart <= _SAME_WITHIN_DEGREES and n not in matches and o not in matches.values():
            matches[n] = o
    return [before[matches[n]] if n in matches else None for n in range(len(new))]

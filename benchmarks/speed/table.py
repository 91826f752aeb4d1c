"""Judge a case's measurements against its targets, and write them as a row of Markdown."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from math import isclose

from speed.cases import Case
from speed.measure import Measurement

COLUMNS = ("Case", "Work", "stormstock", "Peer", "Ratios", "Target", "Aim", "Result")


@dataclass(frozen=True)
class Outcome:
    """A case's measurements. `smaller` is that of the smaller case, if it was run."""

    case: Case
    ours: Measurement
    peer: Measurement | None
    smaller: Measurement | None

    def targets(self) -> Iterator[tuple[str, bool]]:
        """Each target, and whether it is met."""
        case, ours, peer = self.case, self.ours, self.peer
        if case.peer and peer:
            yield "same answer", _agree(ours.output, peer.output)
            speedup, saving = case.peer.least_speedup, case.peer.least_saving
            yield f"{speedup}× faster", peer.seconds >= speedup * ours.seconds
            if saving:
                yield f"{saving}× less memory", peer.megabytes >= saving * ours.megabytes
        if case.most_seconds:
            yield f"{case.most_seconds} s", ours.seconds <= case.most_seconds
        if case.most_megabytes:
            yield f"{case.most_megabytes:,} MB", ours.megabytes <= case.most_megabytes
        if case.most_growth and self.smaller:
            most = case.most_growth * self.smaller.seconds
            yield f"{case.most_growth}× {case.smaller}", ours.seconds <= most

    def missed(self) -> list[str]:
        return [target for target, met in self.targets() if not met]

    def row(self) -> str:
        case, ours, peer, ratios = self.case, self.ours, "", ""
        if case.peer and self.peer:
            peer = f"{case.peer.name}: {_figures(self.peer)}"
            speedup, saving = self.peer.seconds / ours.seconds, self.peer.megabytes / ours.megabytes
            ratios = f"{speedup:.1f}× faster, {1 / saving:.2f} of the memory"
        elif self.smaller:
            ratios = f"{ours.seconds / self.smaller.seconds:.1f}× the time of {case.smaller}"
        targets = ", ".join(target for target, _ in self.targets())
        result = f"MISSED {', '.join(self.missed())}" if self.missed() else targets and "met"
        return _row(case, case.size, _figures(ours), peer, ratios, targets, case.aim, result)


def header() -> str:
    return f"| {' | '.join(COLUMNS)} |\n" + "| --- " * len(COLUMNS) + "|"


def scaled_row(case: Case, size: int, usual: Measurement, scaled: Measurement) -> str:
    growth = f"{size / case.size:g}× the size in {scaled.seconds / usual.seconds:.1f}× the time"
    return _row(case, size, _figures(scaled), "", growth, "", "", "")


def unmeasured_row(case: Case, size: int, reason: str) -> str:
    return _row(case, size, "", "", "", "", "", reason.replace("|", "/"))


def _row(case: Case, size: int, *cells: str) -> str:
    work = case.work.format(f"{size:,}").removesuffix(" × 1")
    return f"| {' | '.join((case.name, work, *cells))} |"


def _figures(result: Measurement) -> str:
    decimals = 3 if result.seconds < 1 else 1 if result.seconds > 10 else 2
    cpu = f" ({result.cpu_seconds:.{decimals}f} s of CPU)" if result.cpu_seconds else ""
    return f"{result.seconds:.{decimals}f} s{cpu}, {result.megabytes:,.0f} MB"


def _agree(ours: str, theirs: str) -> bool:
    left, right = json.loads(ours), json.loads(theirs)
    pairs = zip(left, right, strict=False)
    return len(left) == len(right) and all(isclose(a, b, rel_tol=1e-7) for a, b in pairs)

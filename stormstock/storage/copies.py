"""Copies of the warehouse's results, to read while an analyst holds it open.

Every summary has one, and so have the latest plans and advice in full. They are safe to delete.
"""

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from stormstock.errors import StormstockError
from stormstock.files import STATE, naming_the_file, read_state, write_whole
from stormstock.storage.summaries import SUMMARY_AS_JSON, Summary

Stored = TypeVar("Stored")

COPIES = f"{STATE}/copies"
RESULTS_COPIED, SUBJECTS_COPIED = 20, 8
_IF_DAMAGED = "Delete it. It is only a copy, which is made again from the warehouse."


@dataclass(frozen=True)
class Copies:
    """Those of the project in `folder`."""

    folder: Path

    def ids(self) -> set[str]:
        return {path.stem for path in (self.folder / COPIES).glob("*.summary")}

    def summaries(self) -> list[Summary] | None:
        """None unless they are known to be all that the warehouse has."""
        if not self._complete.exists():
            return None
        paths = (self._path(each, "summary") for each in self.ids())
        found = (read_state(path, SUMMARY_AS_JSON.validate_json, _IF_DAMAGED) for path in paths)
        return [each for each in found if each]

    def document(self, result_id: str, parse: Callable[[bytes], Stored]) -> Stored | None:
        return read_state(self._path(result_id, "result"), parse, _IF_DAMAGED)

    def add(self, summary: Summary, document: str) -> None:
        """Copy a result. If the disk refuses, the copies are no longer complete."""
        try:
            write_whole(self._path(summary.id, "result"), document.encode())
            write_whole(self._path(summary.id, "summary"), SUMMARY_AS_JSON.dump_json(summary))
        except StormstockError:
            with suppress(OSError):
                self._complete.unlink()

    def match(
        self, summaries: Sequence[Summary], held: Collection[str], read: Callable[[str], str]
    ) -> None:
        """Make them copies of just these results, whose documents `read` gives.

        `held` are the `ids` from before the summaries were read. One that came since must stay.
        """
        # Until this succeeds, a locked warehouse is reported as locked.
        with suppress(StormstockError), naming_the_file():
            for gone in set(held) - {each.id for each in summaries}:
                for kind in ("summary", "result"):
                    self._path(gone, kind).unlink(missing_ok=True)
            for each in summaries:
                if each.id not in held:
                    write_whole(self._path(each.id, "summary"), SUMMARY_AS_JSON.dump_json(each))
            wanted = _worth_copying(summaries)
            for each in summaries:
                if each.id not in wanted:
                    self._path(each.id, "result").unlink(missing_ok=True)
                elif not self._path(each.id, "result").exists():
                    write_whole(self._path(each.id, "result"), read(each.id).encode())
            if not self._complete.exists():
                write_whole(self._complete, b"")

    @property
    def _complete(self) -> Path:
        return self.folder / COPIES / "complete"

    def _path(self, result_id: str, kind: str) -> Path:
        return self.folder / COPIES / f"{result_id}.{kind}"


def _worth_copying(summaries: Sequence[Summary]) -> set[str]:
    """The last that were made, the last plan, and the last word on each recent month or storm."""
    last_first = sorted(summaries, key=lambda each: each.made_at, reverse=True)
    subjects = list(dict.fromkeys(each.subject for each in last_first))[:SUBJECTS_COPIED]
    last_words = (
        max((each for each in summaries if each.subject == subject), key=lambda each: each.rank)
        for subject in subjects
    )
    plans = [each for each in last_first if not each.storm]
    return {each.id for each in (*last_first[:RESULTS_COPIED], *last_words, *plans[:1])}

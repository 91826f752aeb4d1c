"""Where one advice stands among its storm's others: whether it is published, and what follows it.

`owed` reads what is noted here.
"""

from dataclasses import dataclass
from datetime import datetime

from stormstock.clock import at_minute, in_hours, iso
from stormstock.inputs.project import Project
from stormstock.inputs.schemas import NEEDS
from stormstock.jobs.advise import advice_id
from stormstock.monitoring import owed
from stormstock.monitoring.agenda import matters
from stormstock.monitoring.outbox import Outbox
from stormstock.monitoring.owed import GRACE, LEAD, Job
from stormstock.noaa.advisory import Advisory
from stormstock.policies.storm.calendar import Calendar
from stormstock.reports.storm.times import between_decisions, decision_time
from stormstock.reports.storm.winds_words import day_and_minute
from stormstock.results.alerts import Alert
from stormstock.results.storm import OLD_AFTER, AdviceResult
from stormstock.storage import results
from stormstock.storage.advised import (
    Advised,
    begun_result,
    last_advised,
    note_advised,
    note_begun,
)
from stormstock.storage.inbox import Entry, Inbox
from stormstock.storage.summaries import checksum_of


def unpublished_advice(project: Project, job: Job) -> AdviceResult | None:
    """What an earlier try of the job stored before it died. The planner may have heard of it."""
    if not (result_id := begun_result(job.entry, job.key)):
        return None
    # If the warehouse cannot be read, advice that is given twice is better than none.
    if all(each.id != result_id for each in results.history(project.folder).summaries):
        return None
    found = results.stored(project.folder, result_id, AdviceResult)
    return found.replace(site_names=project.site_names)


def with_missed_reviews(result: AdviceResult, job: Job | None) -> AdviceResult:
    """The advice, with a warning if it replaces reviews that were not given in time."""
    if not (job and job.missed):
        return result
    text = (
        f"Reviews were missed from {day_and_minute(job.missed, result.timezone)} on. Their "
        "decisions are past, and this advice replaces them. Record whatever you have ordered or "
        "sent since then."
    )
    return result.replace(alerts=(Alert("reviews_missed", text), *result.alerts))


@dataclass(frozen=True)
class FollowUp:
    """One advice, from just before it is stored. `job` is None if somebody asked for it by hand."""

    project: Project
    advisory: Advisory
    result: AdviceResult
    job: Job | None = None

    def begin(self) -> None:
        """Call before storing."""
        if self.job:
            note_begun(self.job.entry, self.job.key, advice_id(self.result))

    def is_superseded(self) -> bool:
        """Whether the advice is only for the record, since later advice is out or about to be."""
        if not self.job:
            return self._has_later_review()
        if self._is_behind(self.job.entry):
            return True
        review = owed.review_due(self.project.folder, self.job.entry, self._note(), owed.clock())
        return bool(review and review.missed)

    def end(self) -> None:
        """Call once it is published, and its advisory kept."""
        if self.job and not self._is_behind(self.job.entry):
            note_advised(self.job.entry, self._note())
        elif self.job and not self.job.entry.done:
            self.job.entry.mark_done()
        elif not self.job and (entry := self._entry_to_carry_on()):
            note_advised(entry, self._note())

    def _entries(self) -> list[Entry]:
        return Inbox(self.project.folder).entries(self.result.storm)

    def _has_later_review(self) -> bool:
        time, is_review = self.result.time, self.result.time != self.result.issued
        return any(
            past.storm == self.result.storm and past.time > time and (is_review or past.is_review)
            for past in results.history(self.project.folder).summaries
        )

    def _is_behind(self, entry: Entry) -> bool:
        """By the inbox and not the history, so that a look ahead by hand silences no review."""
        entries = self._entries()
        later = entries[entries.index(entry) + 1 :]
        if self.job and self.job.follows:  # It may stand in for advice on a later advisory.
            later = [each for each in later if each.done]
        before = last_advised([entry])
        return bool(later or (before and before.time > self.result.time))

    def _entry_to_carry_on(self) -> Entry | None:
        """Advice by hand sets the next review, unless it looks ahead or tries out the past."""
        entries, result, now = self._entries(), self.result, owed.clock()
        if not (entries and entries[-1].done and entries[-1].holds(self.advisory)):
            return None
        before = last_advised(entries)
        is_live = before.time <= result.time if before else (result.next_review or now) > now
        return entries[-1] if is_live and result.time <= now + LEAD else None

    def _note(self) -> Advised:
        result, before = self.result, last_advised(self._entries())
        calendar = Calendar.of(self.project, self.advisory, result.time)
        times = [at_minute(in_hours(result.time) + hours) for hours in calendar.decisions]
        if not (calendar.strict or calendar.in_recovery):
            times = [result.issued + OLD_AFTER]  # Until then, each advisory brings its own.
        later = [each for each in times if result.next_review and each >= result.next_review]
        covered = [] if between_decisions(result) else [decision_time(result)]
        unheard = [each for each in covered if self._comes_too_late(each, calendar)]
        return Advised(
            time=result.time,
            decided=max([result.time, *covered]),
            next_review=result.next_review,
            decisions=(*unheard, *later),
            strict=calendar.strict,
            in_recovery=result.in_recovery,
            mattered=bool(before and before.mattered) or matters(result),
            needs=checksum_of(result.inputs, NEEDS.name),
        )

    def _comes_too_late(self, decision: datetime, calendar: Calendar) -> bool:
        """Without decision times, an advisory's orders can be placed until the next review."""
        if not (self.job and (calendar.strict or self.job.follows)):
            return False
        if owed.clock() - decision <= GRACE or not matters(self.result):
            return False
        told = Outbox(self.project.folder).told(f"advice-{self.result.storm}")
        return told.facts.get("as_of") != iso(self.result.time)

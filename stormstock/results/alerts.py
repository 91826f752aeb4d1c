"""Warnings, each with a code that stays the same when its wording changes."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field

# Users' scripts match on these, so a code is never renamed. docs/commands.md explains each.
Code = Literal[
    # The stock
    "history_unchecked",
    "unrecorded_order",
    "count_before_storm",
    "arrivals_taken_as_counted",
    "count_in_future",
    # The public data and the forecast
    "refresh_failed",
    "bundled_fit",
    "source_lines_skipped",
    "index_unusable",
    "index_late",
    "forecast_unsettled",
    "fit_looks_ahead",
    "fit_outdated",
    "history_outdated",
    # A plan
    "site_off_grid",
    "space_exceeded",
    "fill_rate_unmet",
    "time_limit",
    # Advisories and advice
    "old_advisory",
    "other_storm",
    "feed_entry_skipped",
    "advisory_unchecked",
    "advisory_not_posted",
    "advisory_missed",
    # Accepting orders
    "orders_passed_over",
    "product_removed",
    "fictional_storm",
    "old_advice",
    # The planner's files
    "input_file",
    # Results that were stored before warnings had codes
    "uncoded",
]


@dataclass(frozen=True)
class Alert:
    """A warning. `subject` tells apart those of one code, such as by storm, and is not in JSON."""

    code: Code
    message: str
    subject: Annotated[str, Field(exclude=True)] = ""

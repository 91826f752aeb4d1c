"""Warnings, each with a code that stays the same when its wording changes."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field

# Users' scripts match on these, so a code is never renamed. See docs/reference/warnings.md.
Code = Literal[
    # The stock
    "stock_unread",
    "stock_incomplete",
    "history_unchecked",
    "unrecorded_order",
    "count_before_storm",
    "arrivals_taken_as_counted",
    "count_in_future",
    "count_old",
    "stock_stranded",
    "shelves_empty",
    "order_overdue",
    "order_not_in_file",
    "storm_use_taken_off",
    "storm_demand_to_come",
    # The business's own systems
    "pull_failed",
    "source_old",
    "edits_replaced",
    "output_failed",
    "orders_unrecovered",
    "runs_not_backed_up",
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
    "season_budget",
    "fill_rate_unmet",
    "cover_unmet",
    "runs_out_before_delivery",
    "short_shelf_life",
    "time_limit",
    "below_supplier_minimum",
    # Advisories and advice
    "load_stopped",
    "trucks_held",
    "no_storm_demand",
    "missing_advisories",
    "arrives_while_closed",
    "due_while_closed",
    "freight_assumed",
    "storm_budget",
    "storm_allocation",
    "above_max_order",
    "old_advisory",
    "other_storm",
    "need_left_out",
    "need_met_from_stock",
    "feed_entry_skipped",
    "advisory_unchecked",
    "advisory_not_posted",
    "advisory_missed",
    "storm_handed_over",
    "storm_missed",
    "reviews_missed",
    "heartbeat_failed",
    "not_polled",
    "poll_failed",
    "no_public_advisory",
    "old_public_advisory",
    "public_advisory_unread",
    # The Tropical Weather Outlook
    "outlook_unread",
    "old_outlook",
    "outlook_map_unread",
    "disturbance_not_placed",
    # Accepting orders
    "orders_passed_over",
    "product_removed",
    "fictional_storm",
    "old_advice",
    "old_plan",
    "quantity_unusual",
    "order_in_export",
    "result_superseded",
    # The planner's files
    "empty_file",
    "file_ignored",
    "column_ignored",
    "columns_guessed",
    "column_chosen",
    "table_reshaped",
    "sheet_ignored",
    "short_row",
    "total_row",
    "blank_product",
    "negative_stock",
    "zero_cost",
    "guessed_figures",
    "products_left_out",
    "details_unused",
    "no_demand",
    "demand_unread",
    "empty_prices",
    "salvage_defaulted",
    "salvage_equals_cost",
    "low_shortage_cost",
    "sd_without_demand",
    "two_lead_times",
    "site_outside_basin",
    "surge_without_sites",
    "surge_given_twice",
    "days_without_demand",
    "high_premium",
    "size_applied",
    "size_large",
    "size_ignored",
    "stock_pooled",
    "destination_assumed",
    "order_status_unknown",
    "lanes_estimated",
    "no_space",
    "pack_too_large",
    "high_lane_cost",
    "trucks_unused",
    "min_space_above_truck",
    "priority_applied",
    "supplier_unused",
    "more_warnings",
    # Calibration
    "unknown_names_in_sales",
    "blank_units",
    "sales_understate_demand",
    "sales_past_record",
    "gaps_in_sales",
    "short_sales_history",
    "few_storms",
    "no_strong_winds",
    "no_surge_found",
    "surge_unclear",
    "timing_unclear",
    "no_storm_in_sales",
    "site_without_sales",
    # A replay
    "product_not_replayed",
    "files_skipped",
    "storms_not_on_record",
    "advisories_not_fetched",
    # A backtest with advisories
    "storms_without_advisories",
    "storms_partly_advised",
    # A drill
    "product_not_drilled",
    "winds_not_on_record",
    # Results that were stored before warnings had codes
    "uncoded",
]
# A driver's safety depends on these.
HOLDS: tuple[Code, ...] = ("load_stopped", "trucks_held")
# Stock that may exist was taken as 0.
STOCK_MISSING: tuple[Code, ...] = ("stock_unread", "stock_incomplete")
# Demand may be many times more or less than the planner meant.
DEMAND_IN_DOUBT: tuple[Code, ...] = ("demand_unread", "size_ignored", "size_large")
# The answer must not be read without these.
GRAVE = (*HOLDS, *STOCK_MISSING, *DEMAND_IN_DOUBT)
# NHC's own warnings may be other than those shown.
ABOUT_WARNINGS: tuple[Code, ...] = (
    "no_public_advisory",
    "old_public_advisory",
    "public_advisory_unread",
)
# The planner can act on the answer without reading these, so they are shown after it.
REMARKS: tuple[Code, ...] = ("bundled_fit", "fit_outdated", "index_late", "outlook_map_unread")


@dataclass(frozen=True)
class Alert:
    """A warning. `subject` tells apart those of one code, such as by storm, and is not in JSON."""

    code: Code
    message: str
    subject: Annotated[str, Field(exclude=True)] = ""


def gravest_first(alerts: Iterable[Alert]) -> tuple[Alert, ...]:
    """The alerts in their order, but led by held trucks, unread stock and demand in doubt."""
    ranks = (HOLDS, STOCK_MISSING, DEMAND_IN_DOUBT)
    return tuple(sorted(alerts, key=lambda each: [each.code not in codes for codes in ranks]))

"""Every policy that a backtest or a replay compares. A new one is a file, and a line below."""

from collections.abc import Callable
from functools import partial

from stormstock.inputs.project import Project
from stormstock.inventory.policy import Policy
from stormstock.policies.monthly.planner import Planner, SeasonAhead
from stormstock.policies.monthly.terms import Month
from stormstock.policies.rules import reserve, single_order
from stormstock.policies.storm.briefing import Briefing
from stormstock.policies.storm.policy import StormPolicy

PLANNER, NEVER = "stormstock", "never"
PLAYBOOK = "playbook"
"""It is played with many settings, so it is in none of the tables below."""
HINDSIGHT, FORESIGHT = "hindsight", "foresight"
"""Scored beside the rules, but not among them: they need what nobody knew at the time."""

FIXED_HOURS = {f"fixed_{hours}h": hours for hours in (96, 72, 48, 24)}

MONTHLY_RULES: dict[str, tuple[str, Callable[[SeasonAhead], Policy[Month]]]] = {
    PLANNER: ("stormstock", Planner),
    "last_season": ("Stock what last season needed", reserve.last_season),
    "average_season": ("Stock for the average season", reserve.average_season),
    "newsvendor": ("Newsvendor quantity from past seasons", reserve.newsvendor),
}
"""By name: a title for reports, and what makes the policy for a season."""

STORM_RULES: dict[str, Callable[[Project], Policy[Briefing]]] = {
    PLANNER: StormPolicy,
    NEVER: single_order.never,
    "first_threat": single_order.at_first_threat,
    **{name: partial(single_order.at_fixed_time, hours=h) for name, h in FIXED_HOURS.items()},
    "single_order": single_order.at_best_time,
    "intensity": single_order.by_intensity,
}
"""By name: what makes the policy for a storm."""

NETWORK_RULES: dict[str, Callable[[Project], Policy[Briefing]]] = {
    PLANNER: StormPolicy,
    NEVER: single_order.never,
    "no_transfers": single_order.no_transfers,
    **{name: partial(single_order.at_fixed_time, hours=h) for name, h in FIXED_HOURS.items()},
}
"""The same for a business whose sites have their own stock."""

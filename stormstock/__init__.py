"""Inventory planning for hurricane coasts.

The names below are the public interface, as in docs/reference/python.md. Everything else is
internal. Each is imported when first used, which keeps the command quick to start.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from stormstock.version import __version__ as __version__

if TYPE_CHECKING:
    from stormstock.errors import InputError, StormstockError
    from stormstock.inputs.load import load_project
    from stormstock.jobs.advise import get_advice
    from stormstock.jobs.drill import get_drill
    from stormstock.jobs.plan import get_plan
    from stormstock.jobs.winds import wind_probabilities
    from stormstock.noaa.advisory_text import read_advisory
    from stormstock.noaa.hurdat2 import read_hurdat2
    from stormstock.noaa.public_advisory import read_public_advisory
    from stormstock.policies.monthly.solve_orders import solve_orders
    from stormstock.policies.storm.mixture import mixture_order
    from stormstock.scenarios.reduction import reduce_scenarios
    from stormstock.scenarios.tree import ScenarioTree

__all__ = [
    "InputError",
    "ScenarioTree",
    "StormstockError",
    "get_advice",
    "get_drill",
    "get_plan",
    "load_project",
    "mixture_order",
    "read_advisory",
    "read_hurdat2",
    "read_public_advisory",
    "reduce_scenarios",
    "solve_orders",
    "wind_probabilities",
]

_MODULES = {
    "InputError": "errors",
    "ScenarioTree": "scenarios.tree",
    "StormstockError": "errors",
    "get_advice": "jobs.advise",
    "get_drill": "jobs.drill",
    "get_plan": "jobs.plan",
    "load_project": "inputs.load",
    "mixture_order": "policies.storm.mixture",
    "read_advisory": "noaa.advisory_text",
    "read_hurdat2": "noaa.hurdat2",
    "read_public_advisory": "noaa.public_advisory",
    "reduce_scenarios": "scenarios.reduction",
    "solve_orders": "policies.monthly.solve_orders",
    "wind_probabilities": "jobs.winds",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module 'stormstock' has no attribute {name!r}")
    return getattr(import_module(f"stormstock.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__

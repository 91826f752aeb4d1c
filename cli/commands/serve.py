"""stormstock serve"""

import logging
from argparse import Namespace
from pathlib import Path

from cli.prefect_session import (
    forget_served_address,
    point_prefect_at,
    served_api_url,
)
from cli.prefect_settings import adopt_settings_files, configured_api_url
from cli.serving.supervisor import require_free_port, supervise
from cli.terminal import say
from stormstock.errors import InputError, StormstockError
from stormstock.inputs.load import load_project, require_products
from stormstock.inputs.project import Project
from stormstock.monitoring import liveness
from stormstock.results.base import Record
from stormstock.text import listed

log = logging.getLogger("stormstock")


class Ended(Record):
    stopped: bool = True


def run(arguments: Namespace) -> Ended:
    folder, warnings = arguments.project, _warnings(arguments.project, offline=arguments.offline)
    adopt_settings_files()
    port = None if configured_api_url() else arguments.port
    if not liveness.claim(folder, "serve"):
        where = served_api_url(folder) or "a configured server"
        raise StormstockError(
            f"`stormstock serve` is running for this project already, at {where}."
        )
    forget_served_address(folder)
    if port:
        require_free_port(port)
    for warning in warnings:
        log.warning("Warning: %s", warning)
    point_prefect_at(folder, port)
    supervise(folder, port, mirror=arguments.mirror, offline=arguments.offline)
    return Ended()


def _warnings(folder: Path, *, offline: bool) -> list[str]:
    """A fault in the files must not stop the polls, which keep advisories until it is mended."""
    require_products(folder)
    try:
        project = load_project(folder)
    except InputError as error:
        return [f"Plans and storm advice are off until this is mended:\n{error}"]
    return [*_what_is_off(project, offline=offline), *project.warnings]


def _what_is_off(project: Project, *, offline: bool) -> list[str]:
    lacking: dict[str, list[str]] = {}
    for product in project.products:
        if lack := project.lack_for_storms(product):
            lacking.setdefault(lack, []).append(product.name)
    off = [f"Storm advice is off for {listed(names)}: {lack}." for lack, names in lacking.items()]
    if offline:
        off.insert(0, "Storm advice is off: with --offline, NHC is not polled.")
    if not project.settings.notify.block:
        off.append("Nobody is notified of advice: set [notify] block in stormstock.toml.")
    return off


def show(_: Ended) -> None:
    say("Stopped.")

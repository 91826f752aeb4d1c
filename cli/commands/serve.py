"""stormstock serve"""

from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from urllib.parse import urlsplit

from cli.prefect_session import (
    forget_served_address,
    point_prefect_at,
    served_api_url,
)
from cli.prefect_settings import adopt_settings_files, configured_api_url
from cli.serving.addresses import listen_for_pages, require_free_port
from cli.serving.supervisor import supervise
from cli.terminal import say
from stormstock.errors import InputError, StormstockError
from stormstock.files import PAGES_ADDRESS
from stormstock.inputs.folders import is_project
from stormstock.inputs.load import load_project
from stormstock.inputs.project import Project
from stormstock.monitoring import liveness
from stormstock.results.base import Record
from stormstock.text import listed


class Ended(Record):
    stopped: bool = True


def run(arguments: Namespace) -> Ended:
    warnings = _warnings(arguments.project, offline=arguments.offline)
    return serve(arguments.project, arguments, warnings)


def serve(
    folder: Path,
    arguments: Namespace,
    warnings: list[str],
    prepare: Callable[[str], None] = lambda address: None,
    stopped_clock: datetime | None = None,
) -> Ended:
    """`prepare` is called once the folder and the ports are this command's own."""
    adopt_settings_files()
    port = None if configured_api_url() else arguments.port
    if not liveness.claim(folder, "serve"):
        places = [liveness.pages_address(folder), served_api_url(folder) or "a configured server"]
        where = " and ".join(filter(None, places))
        raise StormstockError(
            f"`stormstock serve` is running for this project already, at {where}."
        )
    usual_ports = [arguments.port + 1, *_last_port(folder, but=port)]
    forget_served_address(folder)
    (folder / PAGES_ADDRESS).unlink(missing_ok=True)
    pages = listen_for_pages(arguments.host, arguments.web_port, usual_ports, arguments.web_url)
    with pages.listener:
        if port:
            require_free_port(port)
        if not arguments.web_port and pages.listener.getsockname()[1] != usual_ports[0]:
            taken = f"Port {usual_ports[0]} is taken, so the pages have another."
            warnings = [f"{taken} To choose it, give --web-port.", *warnings]
        prepare(pages.address)
        point_prefect_at(folder, port)
        options = {"mirror": arguments.mirror, "offline": arguments.offline}
        supervise(folder, port, pages, warnings, stopped_clock, **options)
    return Ended()


def _last_port(folder: Path, but: int | None) -> list[int]:
    """Links in old messages still work if the pages keep the port that they last had to take."""
    with suppress(OSError, ValueError):
        port = urlsplit((folder / PAGES_ADDRESS).read_text("utf-8")).port
        return [port] if port and port != but else []
    return []


def _warnings(folder: Path, *, offline: bool) -> list[str]:
    """A fault in the files must not stop the polls, which keep advisories until it is mended."""
    if not is_project(folder):
        return [f"{folder} has no project yet. Open the pages to start one from your exports."]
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

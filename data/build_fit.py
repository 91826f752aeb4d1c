"""Rebuild the bundled fit in data/fit from NOAA, or from a mirror of it."""

import argparse
import tempfile
from dataclasses import replace
from datetime import date
from pathlib import Path

from stormstock.business.project import Project
from stormstock.business.settings import ForecastSettings, Settings
from stormstock.fit import FIT_AS_JSON, current_fit
from stormstock.noaa.download import Downloader
from stormstock.refresh import refresh_source, sources_for
from stormstock.warehouse import Warehouse


def build(as_of: date, mirror: str | None, into: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        project = Project(Path(folder), products=())
        for name in sources_for(project.settings.forecast):
            refresh_source(Warehouse(project.folder), name, Downloader(mirror))
        for method in ("regression", "taskin2008"):
            settings = Settings(forecast=ForecastSettings(method=method))
            fit = current_fit(replace(project, settings=settings), as_of)
            (into / f"{method}.json").write_bytes(FIT_AS_JSON.dump_json(fit) + b"\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("as_of", type=date.fromisoformat, help="use what was known on this date")
    parser.add_argument("--mirror", help="a folder or URL to read in place of NOAA")
    arguments = parser.parse_args()
    build(arguments.as_of, arguments.mirror, Path(__file__).parent / "fit")

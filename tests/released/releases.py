"""The releases that today's code is held to. Each has its records in a folder of its name."""

import tarfile
from pathlib import Path

RELEASES = FIRST, SECOND = "a4835b7", "26c3e64"


def surface_of(release):
    return Path(__file__).with_name(release) / "surface.json"


def project_of(release):
    return Path(__file__).with_name(release) / "project.tar.xz"


def unpack(release, folder):
    with tarfile.open(project_of(release)) as archive:
        archive.extractall(folder, filter="data")
    return folder

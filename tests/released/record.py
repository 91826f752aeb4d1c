"""Make project.tar.xz and surface.json with the released code: python tests/released/record.py

Both are records of the release. Never make them again just to get a test to pass.
"""

import json
import os
import re
import subprocess
import sys
import tarfile
from pathlib import Path
from tempfile import TemporaryDirectory

RELEASE = "a4835b7"
HERE = Path(__file__).resolve().parent


def run_on_the_release():
    """Run this script again, with the release's code and test helpers first on the path."""
    with TemporaryDirectory() as scratch:
        code = Path(scratch, "code")
        code.mkdir()
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=HERE.parents[1])
        subprocess.run(["tar", "-x", "-C", code], input=archive, check=True)
        environment = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith(("PREFECT_", "STORMSTOCK_"))
        }
        environment["PYTHONPATH"] = os.pathsep.join(map(str, [code, code / "tests", HERE.parent]))
        environment["PREFECT_HOME"] = str(Path(scratch, "prefect"))
        subprocess.run([sys.executable, HERE / "record.py", scratch], env=environment, check=True)


def record(scratch):
    from fictional_noaa import write_mirror
    from processes import prefect_server
    from released import shop, surface

    import stormstock

    assert Path(stormstock.__file__).is_relative_to(scratch), "this is not the released code"
    with prefect_server(scratch / "prefect") as api, shop.prefect_process(api) as call:
        pack(call(work_a_season, scratch), scratch)
        mirror = write_mirror(scratch / "mirror")
        facts = {
            "without_prefect": surface.without_prefect(scratch / "settings", mirror),
            "with_prefect": call(surface.with_prefect, scratch / "tour", mirror, api),
        }
    surface.RECORD.write_text(json.dumps(facts, indent=1) + "\n", encoding="utf-8")


def work_a_season(scratch):
    """Plan, watch and accept as a planner would. test_project.py tells the story."""
    from fictional_nhc import Nhc
    from processes import analyst
    from released import shop

    folder = shop.write_files(scratch / "shop", shop.FILES)
    nhc = Nhc(small_mirror(scratch / "small-mirror"))
    flags = ("--project", folder, "--mirror", nhc.folder)
    with shop.inbox() as inbox:
        shop.save_webhook(inbox.url)
        shop.run("plan", "--as-of", "2026-08-01", *flags)
        shop.run("accept", *flags)
        nhc.issue(shop.ASPEN)
        shop.run("watch", *flags)
        shop.run("plan", "--as-of", "2026-09-01", *flags)
        assert len(inbox.messages) == 3

        nhc.issue(shop.BIRCH)
        inbox.is_down = True
        with analyst(folder):
            shop.run("watch", *flags)
        shop.run("accept", "water", *flags)
    return folder


def small_mirror(folder):
    """The fictional NOAA with a fraction of its storms, which keeps the archive small."""
    from fictional_noaa import HURDAT2_FOLDER, hurdat2_name, write_mirror

    path = write_mirror(folder) / HURDAT2_FOLDER / hurdat2_name(2025)
    storms = re.split(r"(?m)^(?=AL)", path.read_text())
    path.write_text("".join(s for s in storms if s.startswith("AL01") or ", L, HU," in s))
    return folder


def pack(folder, scratch):
    """Reports are left out: they are large, and no run reads them."""
    with tarfile.open(HERE / "project.tar.xz", "w:xz") as archive:
        for path in sorted(folder.rglob("*")):
            name = path.relative_to(folder)
            if path.is_file() and name.parts[0] != "reports":
                assert scratch.name.encode() not in path.read_bytes(), f"{name} holds a local path"
                entry = tarfile.TarInfo(name.as_posix())
                entry.size, entry.mtime = path.stat().st_size, int(path.stat().st_mtime)
                with path.open("rb") as content:
                    archive.addfile(entry, content)


if __name__ == "__main__":
    if sys.argv[1:]:
        record(Path(sys.argv[1]))
    else:
        run_on_the_release()

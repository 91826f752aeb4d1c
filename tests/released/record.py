"""Record a release with its own code: python tests/released/record.py COMMIT

It makes project.tar.xz and surface.json in the folder COMMIT, beside this file. Both are records
of the release. Never make them again just to get a test to pass.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path
from tempfile import TemporaryDirectory

HERE = Path(__file__).resolve().parent


def run_on_the_release(release):
    """Run this script again, with the release's code and test helpers first on the path."""
    if any((HERE / release).glob("*")):
        sys.exit(f"{release} is already recorded.")
    with TemporaryDirectory() as scratch:
        code = Path(scratch, "code")
        code.mkdir()
        archive = subprocess.check_output(["git", "archive", release], cwd=HERE.parents[1])
        subprocess.run(["tar", "-x", "-C", code], input=archive, check=True)
        # The release's own copy of this folder would hide today's, which knows how to record it.
        shutil.rmtree(code / "tests/released", ignore_errors=True)
        environment = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith(("PREFECT_", "STORMSTOCK_"))
        }
        environment["PYTHONPATH"] = os.pathsep.join(map(str, [code, code / "tests", HERE.parent]))
        environment["PREFECT_HOME"] = str(Path(scratch, "prefect"))
        command = [sys.executable, HERE / "record.py", release, scratch]
        subprocess.run(command, env=environment, check=True)


def record(release, scratch):
    from fictional_noaa import write_mirror
    from processes import prefect_server
    from released import shop, surface
    from released.releases import FIRST, SECOND, project_of, surface_of

    import stormstock

    assert Path(stormstock.__file__).is_relative_to(scratch), "this is not the released code"
    season = {FIRST: work_the_shop, SECOND: work_the_chain}[release]
    with prefect_server(scratch / "prefect") as api, shop.prefect_process(api) as call:
        project = call(season, scratch)
        mirror = write_mirror(scratch / "mirror")
        facts = {
            "without_prefect": surface.without_prefect(scratch / "settings", mirror, release),
            "with_prefect": call(surface.with_prefect, scratch / "tour", mirror, api, release),
        }
    packed = pack(project, scratch)
    (HERE / release).mkdir(exist_ok=True)
    shutil.copyfile(packed, project_of(release))
    surface_of(release).write_text(json.dumps(facts, indent=1) + "\n", encoding="utf-8")


def work_the_shop(scratch):
    """Plan, watch and accept as a planner would. test_project.py tells the story."""
    from released import shop

    return work_a_season(scratch / "shop", shop, after_aspen=[], after_birch=["water"])


def work_the_chain(scratch):
    """The same with stock by site, and with other quantities than were advised."""
    from released import chain

    after_aspen, after_birch = [["rope", "--quantity", 0], []], ["water", "--quantity", 350]
    return work_a_season(scratch / "chain", chain, after_aspen, after_birch)


def work_a_season(folder, business, after_aspen, after_birch):
    """The last two are the arguments of `accept`, which follows Aspen any number of times."""
    from fictional_nhc import Nhc
    from processes import analyst
    from released import shop

    shop.write_files(folder, business.FILES)
    nhc = Nhc(small_mirror(folder.parent / "small-mirror"))
    flags = ("--project", folder, "--mirror", nhc.folder)
    with shop.inbox() as inbox:
        shop.save_webhook(inbox.url)
        shop.run("plan", "--as-of", "2026-08-01", *flags)
        shop.run("accept", *flags)
        nhc.issue(business.ASPEN)
        shop.run("watch", *flags)
        for arguments in after_aspen:
            shop.run("accept", *arguments, *flags)
        shop.run("plan", "--as-of", "2026-09-01", *flags)
        assert len(inbox.messages) == 3

        nhc.issue(business.BIRCH)
        inbox.is_down = True
        with analyst(folder):
            shop.run("watch", *flags)
        shop.run("accept", *after_birch, *flags)
    return folder


def small_mirror(folder):
    """The fictional NOAA with a fraction of its storms, which keeps the archive small."""
    from fictional_noaa import HURDAT2_FOLDER, hurdat2_name, write_mirror

    path = write_mirror(folder) / HURDAT2_FOLDER / hurdat2_name(2025)
    storms = re.split(r"(?m)^(?=AL)", path.read_text())
    path.write_text("".join(s for s in storms if s.startswith("AL01") or ", L, HU," in s))
    return folder


def pack(folder, scratch):
    """Reports are left out: they are large, and no run reads them.

    So is the cache of fits, which names local paths and which users are told they may delete.
    """
    target = scratch / "project.tar.xz"
    with tarfile.open(target, "w:xz") as archive:
        for path in sorted(folder.rglob("*")):
            name = path.relative_to(folder)
            if path.is_file() and not {"reports", "fit-cache"} & set(name.parts):
                assert scratch.name.encode() not in path.read_bytes(), f"{name} holds a local path"
                entry = tarfile.TarInfo(name.as_posix())
                entry.size, entry.mtime = path.stat().st_size, int(path.stat().st_mtime)
                with path.open("rb") as content:
                    archive.addfile(entry, content)
    return target


if __name__ == "__main__":
    match sys.argv[1:]:
        case [release]:
            run_on_the_release(release)
        case [release, scratch]:
            record(release, Path(scratch))
        case _:
            sys.exit(__doc__)

import os
import subprocess
import sys
from pathlib import Path
from uuid import uuid4

import psutil

from stormstock.monitoring import liveness

CLAIM = (
    "import pathlib, sys; from stormstock.monitoring.liveness import claim; "
    "print(claim(pathlib.Path(sys.argv[1]), sys.argv[2]), flush=True); input()"
)


def test_a_killed_run_is_forgotten_where_an_open_file_cannot_be_deleted(tmp_path, monkeypatch):
    unlink = os.unlink

    def as_on_windows(path, **options):
        if any(
            Path(path).samefile(each.path)
            for each in psutil.Process().open_files()
            if Path(path).exists()
        ):
            raise PermissionError(13, "The file is being used by another process")
        unlink(path, **options)

    monkeypatch.setattr(os, "unlink", as_on_windows)
    run, pipes = str(uuid4()), {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", CLAIM, tmp_path, run], **pipes) as process:
        assert process.stdout.readline().strip() == b"True"
        liveness.forget_the_dead(tmp_path)
        assert liveness.is_claimed(tmp_path, run)
        process.kill()
    assert not liveness.is_claimed(tmp_path, run)
    liveness.forget_the_dead(tmp_path)
    assert not list(tmp_path.rglob("*.lock"))

"""Kill work in this process at a chosen step, and leave on disk what kill -9 would.

A step is any change to a project folder: a file opened for writing, synced, renamed, deleted or
given permissions, and a warehouse opened, committed or closed. The folder is copied at the
chosen step, and the copy takes its place afterwards, so no cleanup handler has any effect.
"""

import io
import os
import shutil
from contextlib import suppress
from pathlib import Path

import duckdb


class Killed(BaseException):
    """Not an Exception, so that the work cannot catch it and carry on."""


class Killer:
    """Watches the changes that are made to `folder`."""

    def __init__(self, folder, monkeypatch):
        self.folder, self._copy = folder, folder.with_name("at-the-kill")
        self.steps, self._fatal = [], None
        for name in ("replace", "rename", "unlink", "chmod"):
            monkeypatch.setattr(os, name, self._watched(getattr(os, name), name))
        # Waiting for the disk matters to a power cut, and not to a kill.
        monkeypatch.setattr(os, "fsync", lambda descriptor: self.step("fsync"))
        monkeypatch.setattr(io, "open", self._open(io.open))
        monkeypatch.setattr(duckdb, "connect", self._connect(duckdb.connect))

    def run(self, work, kill_at=None):
        """Do the work, or its first `kill_at` steps. Returns whether it was killed."""
        self.steps, self._fatal = [], kill_at
        with suppress(Killed):
            work()
        steps, killed, self._fatal = self.steps[:kill_at], self._copy.exists(), None
        if killed:
            shutil.rmtree(self.folder)
            self._copy.rename(self.folder)
        self.steps = steps
        return killed

    def restore(self, copy):
        shutil.rmtree(self.folder)
        shutil.copytree(copy, self.folder)

    def step(self, name):
        self.steps.append(name)
        if len(self.steps) == self._fatal:
            shutil.copytree(self.folder, self._copy)
            raise Killed

    def _step_on(self, path, name):
        # The contents of a lock file mean nothing.
        if str(path).startswith(str(self.folder)) and not str(path).endswith("lock"):
            self.step(f"{name} {Path(path).name}")

    def _watched(self, function, name):
        def watched(path, *args, **kwargs):
            function(path, *args, **kwargs)
            self._step_on(path, name)

        return watched

    def _open(self, function):
        def watched(path, mode="r", *args, **kwargs):
            file = function(path, mode, *args, **kwargs)
            if set(mode) & set("wax+"):
                try:
                    self._step_on(path, "open")
                except Killed:
                    file.close()
                    raise
            return file

        return watched

    def _connect(self, function):
        def watched(database, read_only=False, *args, **kwargs):
            connection = function(database, read_only, *args, **kwargs)
            return connection if read_only else _Writer(connection, self.step)

        return watched


class _Writer:
    """A connection that can be killed with its transaction open, or with only its log written."""

    def __init__(self, connection, step):
        self._connection, self._step = connection, step

    def __getattr__(self, name):
        return getattr(self._connection, name)

    def __enter__(self):
        return self

    def __exit__(self, *fault):
        self._connection.close()
        self._step("close the warehouse")

    def begin(self):
        self._connection.begin()
        self._step("begin")

    def commit(self):
        self._step("write rows")
        self._connection.commit()
        self._step("commit")

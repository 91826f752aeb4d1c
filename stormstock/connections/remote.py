"""Files on another system, through fsspec: SFTP, S3, HTTPS or a shared folder."""

import os
import re
import ssl
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from time import sleep
from typing import Any
from urllib.parse import unquote, urlsplit

import fsspec

from stormstock.connections.calls import CallError
from stormstock.files import STATE, write_whole

HOST_KEYS = f"{STATE}/host-keys"
_WEB, _SSH = ("http", "https"), ("sftp", "ssh")
_NOTING_A_KEY = threading.Lock()


@dataclass(frozen=True)
class Fetched:
    """A table as its source gave it. `modified` is None unless the source says."""

    name: str
    content: bytes
    modified: datetime | None = None


@dataclass(frozen=True)
class Remote:
    """An open connection, and the path that its address names."""

    system: Any
    path: str
    is_web: bool

    def fetch(self, max_bytes: int, settle_seconds: float) -> Fetched:
        """The file or, of those that a * matches, the latest, once it has stopped changing."""
        path = self._latest() if "*" in self.path and not self.is_web else self.path
        content, modified = self._read(path, max_bytes), self._modified(path)
        age = (datetime.now(UTC) - modified).total_seconds() if modified else settle_seconds
        if age < settle_seconds:
            sleep(settle_seconds - max(age, 0))
            if self._read(path, max_bytes) != content:
                raise CallError("the file is still being written", may_pass=True)
        return Fetched(urlsplit(path).path if self.is_web else path, content, modified)

    def names_in(self, folder: str) -> set[str]:
        try:
            paths = self.system.ls(self._at(folder), detail=False)
        except FileNotFoundError:
            return set()
        return {path.rpartition("/")[2] for path in paths}

    def read(self, name: str) -> bytes:
        return self.system.cat_file(self._at(name))

    def write(self, name: str, content: bytes) -> None:
        self._make_room_for(name)
        self.system.pipe_file(self._at(name), content)

    def move(self, name: str, new_name: str) -> None:
        """In one step, so that nobody sees a file that is half there."""
        self._make_room_for(new_name)
        try:
            self.system.mv(self._at(name), self._at(new_name))
        except OSError:
            # Many SFTP servers lack OpenSSH's way of renaming a file over another.
            if "sftp" not in self.system.protocol or not self.system.exists(self._at(name)):
                raise
            with suppress(FileNotFoundError):
                self.system.rm_file(self._at(new_name))
            self.system.ftp.rename(self._at(name), self._at(new_name))

    def _at(self, name: str) -> str:
        return f"{self.path.rstrip('/')}/{name}"

    def _make_room_for(self, name: str) -> None:
        # A bucket has no folders, and fsspec would try to create the bucket itself.
        if "s3" not in self.system.protocol:
            self.system.makedirs(self._at(name).rpartition("/")[0], exist_ok=True)

    def _latest(self) -> str:
        found = [(self._modified(path), path) for path in self.system.glob(self.path)]
        if not found:
            raise FileNotFoundError
        return max(found)[1]

    def _read(self, path: str, max_bytes: int) -> bytes:
        """A file that is too large comes back cut just past the limit."""
        with TemporaryDirectory(prefix="stormstock-pull-") as scratch:
            self.system.get_file(path, str(copy := Path(scratch, "table")))
            if copy.is_dir():
                raise CallError("url names a folder. Name the file in it, or a pattern like *.csv")
            with copy.open("rb") as file:
                return file.read(max_bytes + 1)

    def _modified(self, path: str) -> datetime | None:
        if not self.is_web:
            with suppress(NotImplementedError):
                return self.system.modified(path).astimezone(UTC)
        # A link may be good for one request only, and a report made on request has no date.
        with suppress(KeyError, OSError, ValueError):
            return parsedate_to_datetime(self.system.info(path)["Last-Modified"]).astimezone(UTC)
        return None


@contextmanager
def connected(
    url: str, options: Mapping[str, Any], folder: Path, seconds: float
) -> Iterator[Remote]:
    """An address with no scheme is a path, from the project `folder`."""
    scheme = found[1].lower() if (found := re.match(r"(\w+)://", url)) else ""
    options = {"skip_instance_cache": True, "use_listings_cache": False, **options}
    if scheme in _SSH:
        del options["use_listings_cache"]
        login = _ssh_options(url, options, folder, seconds)
        system, path = fsspec.filesystem("sftp", **login), url.split("/", 3)[3:]
        with system.client:
            system.ftp.get_channel().settimeout(seconds)
            yield Remote(system, f"/{''.join(path)}", is_web=False)
        return
    if scheme in _WEB:
        # The same proxy and certificate authorities as for NOAA's files.
        trusted = ssl.create_default_context(cafile=os.environ.get("REQUESTS_CA_BUNDLE"))
        options = {"client_kwargs": {"trust_env": True}, "ssl": trusted, **options}
    if scheme == "s3":
        # A pull has retries of its own, and these would multiply them.
        options = {"config_kwargs": {"retries": {"max_attempts": 1}}, **options}
    place = url if scheme else str(folder / Path(url).expanduser())
    system, own_path = fsspec.url_to_fs(place, **options)
    yield Remote(system, own_path, is_web=scheme in _WEB)


def _ssh_options(
    url: str, options: Mapping[str, Any], folder: Path, seconds: float
) -> dict[str, Any]:
    """Made here, since fsspec neither decodes a password nor checks a server's key."""
    import paramiko

    class SameKeyAsBefore(paramiko.MissingHostKeyPolicy):  # type: ignore[misc]
        def missing_host_key(self, client: object, hostname: str, key: Any) -> None:
            _check_host_key(folder, hostname, key.fingerprint)

    address = urlsplit(url)
    password = options.get("password") or unquote(address.password or "") or None
    own_keys = not (password or "key_filename" in options)
    login = {
        "host": address.hostname,
        "port": address.port or 22,
        "username": unquote(address.username or "") or None,
        "password": password,
        "allow_agent": own_keys,
        "look_for_keys": own_keys,
        "timeout": seconds,
        "host_key_policy": SameKeyAsBefore(),
        **options,
    }
    if key := login.get("key_filename"):
        if not (path := folder / Path(key).expanduser()).is_file():
            raise CallError(f"key_filename names {path}, which is no file")
        login["key_filename"] = str(path)
    return login


def _check_host_key(folder: Path, host: str, fingerprint: str) -> None:
    """Trust a server's key at the first meeting, and give the password to no other."""
    path = folder / HOST_KEYS / re.sub(r"[^\w.-]+", "_", host).strip("_")
    with _NOTING_A_KEY:
        if not path.exists():
            write_whole(path, fingerprint.encode())
    if path.read_text("utf-8", "replace").strip() != fingerprint:
        raise CallError(
            f"the server's key has changed, to {fingerprint}. If its administrator confirms that, "
            f"delete {path}"
        )

"""A business's own systems on loopback: PostgreSQL, OpenSSH's SFTP server, and a mock of S3."""

import os
import pwd
import shutil
import socket
import subprocess
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from processes import free_port

USER = "planner"
# With every character that could be taken for a part of an address.
PASSWORD = "Zq7:p@ss/w#rd?%41 ñ'&"
# Neither server will take connections as root.
_OWNER = pwd.getpwnam("nobody") if os.geteuid() == 0 else pwd.getpwuid(os.geteuid())
_AS_OWNER = {"user": _OWNER.pw_uid, "group": _OWNER.pw_gid} if os.geteuid() == 0 else {}


def _installed(package, *patterns):
    found = [path for each in patterns for path in sorted(Path("/usr").glob(each))]
    return found[-1] if found else pytest.skip(f"needs the package {package}, as .ci/run installs")


@contextmanager
def _home():
    """Not under pytest's folder, which only its own user may enter."""
    with TemporaryDirectory(prefix="stormstock-test-", dir="/tmp") as name:
        os.chown(name, _OWNER.pw_uid, _OWNER.pw_gid)
        yield Path(name)


def _run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, cwd="/", **_AS_OWNER, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@dataclass
class Postgres:
    port: int

    def url(self, password="${ERP_PASSWORD}", database="postgres"):
        return f"postgresql://{USER}:{password}@127.0.0.1:{self.port}/{database}"

    def execute(self, sql, database="postgres"):
        import psycopg

        login = {"user": USER, "password": PASSWORD, "dbname": database, "autocommit": True}
        with psycopg.connect(host="127.0.0.1", port=self.port, **login) as connection:
            answer = connection.execute(sql)
            return answer.fetchall() if answer.description else None


@contextmanager
def postgres():
    programs = _installed("postgresql", "lib/postgresql/*/bin/initdb").parent
    with _home() as home:
        (home / "password").write_text(PASSWORD, encoding="utf-8")
        data, port = home / "data", free_port()
        login = ["-U", USER, "--pwfile", home / "password", "--auth", "scram-sha-256"]
        _run(programs / "initdb", "-D", data, *login, "-E", "UTF8", "--no-locale", "--no-sync")
        options = f"-h 127.0.0.1 -p {port} -k {home} -F"
        _run(programs / "pg_ctl", "start", "-D", data, "-o", options, "-l", home / "log")
        try:
            yield Postgres(port)
        finally:
            _run(programs / "pg_ctl", "stop", "-D", data, "-m", "immediate")


class Sftp:
    """It has one user of its own, whom nss_wrapper keeps out of the machine's list of users."""

    def __init__(self, home):
        self.home, self.port, self._process = home, free_port(), None
        self._sshd = _installed("openssh-server", "sbin/sshd")
        hashed = _run("openssl", "passwd", "-6", "-stdin", input=PASSWORD).strip()
        ids = f"{_OWNER.pw_uid}:{_OWNER.pw_gid}"
        (home / "passwd").write_text(f"{USER}:{hashed}:{ids}::{home}:/bin/sh\n")
        (home / "group").write_text(f"{USER}:x:{_OWNER.pw_gid}:\n")
        self._environment = {
            "LD_PRELOAD": str(_installed("libnss-wrapper", "lib/*/libnss_wrapper.so")),
            "NSS_WRAPPER_PASSWD": str(home / "passwd"),
            "NSS_WRAPPER_GROUP": str(home / "group"),
        }
        self.host_key, self.user_key = self.new_key("host"), self.new_key("user")

    def new_key(self, name):
        _run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", self.home / name)
        return self.home / name

    def new_folder(self, name):
        shutil.rmtree(folder := self.home / name, ignore_errors=True)
        folder.mkdir()
        os.chown(folder, _OWNER.pw_uid, _OWNER.pw_gid)
        return folder

    def url(self, path, password=":${ERP_PASSWORD}"):
        return f"sftp://{USER}{password}@127.0.0.1:{self.port}{path}"

    def start(self, host_key=None):
        settings = {
            "ListenAddress": f"127.0.0.1:{self.port}",
            "HostKey": host_key or self.host_key,
            "AuthorizedKeysFile": f"{self.user_key}.pub",
            "PasswordAuthentication": "yes",
            "StrictModes": "no",
            "PidFile": "none",
            "Subsystem": "sftp internal-sftp",
        }
        (config := self.home / "config").write_text(
            "".join(f"{k} {v}\n" for k, v in settings.items())
        )
        command = [self._sshd, "-D", "-f", config, "-E", self.home / "log"]
        self._process = subprocess.Popen(command, env=self._environment, cwd="/", **_AS_OWNER)
        while self._process.poll() is None:
            with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
                return
            time.sleep(0.02)
        raise AssertionError((self.home / "log").read_text())

    def stop(self):
        self._process.terminate()
        self._process.wait()

    @contextmanager
    def down(self):
        self.stop()
        try:
            yield
        finally:
            self.stop()
            self.start()


@contextmanager
def sftp():
    with _home() as home:
        server = Sftp(home)
        server.start()
        try:
            yield server
        finally:
            server.stop()


@dataclass
class S3:
    """Its bucket `erp` is open only to the one user, with `key` and `secret`."""

    endpoint: str
    key: str
    secret: str
    client: object

    def options(self, secret="${S3_SECRET}"):
        return {"endpoint_url": self.endpoint, "key": self.key, "secret": secret}

    def names(self, prefix):
        found = self.client.list_objects_v2(Bucket="erp", Prefix=prefix).get("Contents", ())
        return sorted(each["Key"].removeprefix(prefix) for each in found)


@contextmanager
def s3():
    import boto3
    import requests
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", port := free_port(), verbose=False)
    server.start()
    endpoint = f"http://127.0.0.1:{port}"

    def client(service, key="any", secret="any"):
        login = {"aws_access_key_id": key, "aws_secret_access_key": secret}
        return boto3.client(service, "us-east-1", endpoint_url=endpoint, **login)

    try:
        users = client("iam")
        users.create_user(UserName=USER)
        allow = '{"Version": "2012-10-17", "Statement": [{"Effect": "Allow", "Action": "s3:*", '
        allow += '"Resource": "*"}]}'
        users.put_user_policy(UserName=USER, PolicyName="all", PolicyDocument=allow)
        made = users.create_access_key(UserName=USER)["AccessKey"]
        login = made["AccessKeyId"], made["SecretAccessKey"]
        client("s3", *login).create_bucket(Bucket="erp")
        requests.post(f"{endpoint}/moto-api/reset-auth", b"0", timeout=10)  # Check each signature.
        yield S3(endpoint, *login, client("s3", *login))
    finally:
        requests.post(f"{endpoint}/moto-api/reset-auth", b"inf", timeout=10)
        requests.post(f"{endpoint}/moto-api/reset", timeout=10)
        server.stop()

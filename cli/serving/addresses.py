"""Where `serve` listens, and the names by which its pages are reached."""

import ipaddress
import os
import socket
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from urllib.parse import urlsplit

from stormstock.errors import InputError, StormstockError

LOOPBACK = "127.0.0.1"


@dataclass(frozen=True)
class Pages:
    """A socket that is listening already, its address for links, and its host names."""

    listener: socket.socket
    address: str
    names: Sequence[str]


def password() -> str | None:
    """The `name:password` of Prefect's UI: that of the server to start, or else of the user's."""
    names = ("PREFECT_SERVER_API_AUTH_STRING", "PREFECT_API_AUTH_STRING")
    return next(filter(None, map(os.environ.get, names)), None)


def require_free_port(port: int) -> None:
    try:
        _listen(LOOPBACK, port).close()
    except OSError as error:
        raise _taken(port, error, "--port") from None


def listen_for_pages(host: str, port: int | None, usual: Sequence[int], url: str | None) -> Pages:
    """With no `port`, the first of the `usual` that is free, or else any."""
    is_private = _is_loopback(host) and _is_loopback(urlsplit(url or "").hostname or host)
    if not (is_private or password()):
        raise InputError(
            "Other machines could reach the pages, so they need a password. Set "
            "PREFECT_SERVER_API_AUTH_STRING=name:password, which the Prefect UI then takes too."
        )
    listener = _first_free(host, [port] if port else [*usual, 0])
    own, port = listener.getsockname()[:2]
    machine = [] if _is_loopback(host) else [socket.gethostname()]
    name = machine[0] if ipaddress.ip_address(own).is_unspecified else host
    address = url or f"http://{f'[{name}]' if ':' in name else name}:{port}"
    return Pages(listener, address, [name, *machine, urlsplit(address).hostname or name])


def _first_free(host: str, ports: Sequence[int]) -> socket.socket:
    for port in ports[:-1]:
        with suppress(OSError, OverflowError):
            return _listen(host, port)
    try:
        return _listen(host, ports[-1])
    except OSError as error:
        raise _taken(f"{ports[0]} of {host}", error, "--web-port or --host") from None


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    listener = socket.create_server((host, port), family=family)
    # Its connections inherit this. Without it, each reply would wait 40 ms to be sent.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"


def _taken(port: object, error: OSError, flag: str) -> StormstockError:
    cause = (error.strerror or str(error)).partition(" (")[0]
    return StormstockError(
        f"Port {port} is taken or not allowed ({cause}). "
        f"Stop what is using it, or choose another with {flag}."
    )

"""A dead man's switch: call an outside monitor, which raises the alarm when the calls stop.

Whoever knows the address can silence the alarm, so it appears in no message and no log.
"""

import logging
from pathlib import Path

import requests

from stormstock.errors import InputError
from stormstock.inputs.settings import SETTINGS_FILE, parse_settings
from stormstock.noaa.download import USER_AGENT
from stormstock.results.alerts import Alert

TIMEOUT_SECONDS = 10.0
# These quote the address of a request.
_HTTP_LOGGERS = ("urllib3.connection", "urllib3.connectionpool")


def send_heartbeat(folder: Path) -> Alert | None:
    """Call `[notify] heartbeat_url`, if it is set. A failure is returned, and never raised."""
    try:
        url = parse_settings((folder / SETTINGS_FILE).read_bytes()).notify.heartbeat_url
    except FileNotFoundError:
        return None
    except (InputError, OSError):
        return _failed(f"{SETTINGS_FILE} cannot be read, and `stormstock check` says why")
    cause = _call(url.get_secret_value()) if url else None
    return _failed(cause) if cause else None


def _call(url: str) -> str | None:
    """Why the call failed, in words of our own, since an exception's text holds the address."""
    silence = logging.Filter("nothing")
    for name in _HTTP_LOGGERS:
        logging.getLogger(name).addFilter(silence)
    try:
        headers = {"User-Agent": USER_AGENT}
        with requests.get(url, headers=headers, timeout=TIMEOUT_SECONDS, stream=True) as response:
            return None if response.ok else f"the answer was HTTP {response.status_code}"
    except requests.Timeout:
        return f"there was no answer in {TIMEOUT_SECONDS:g} s"
    except requests.exceptions.SSLError:
        return "no trusted connection could be made"
    except requests.ConnectionError:
        return "its server could not be reached"
    except Exception as error:  # Whatever went wrong, the poll's result matters more.
        return f"the request ended in {type(error).__name__}"
    finally:
        for name in _HTTP_LOGGERS:
            logging.getLogger(name).removeFilter(silence)


def _failed(cause: str) -> Alert:
    return Alert("heartbeat_failed", f"No heartbeat was sent to [notify] heartbeat_url: {cause}.")

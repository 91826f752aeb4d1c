"""The heartbeat reaches a loopback monitor, and its address reaches nothing else."""

import logging

import pytest

from stormstock.errors import InputError
from stormstock.inputs.settings import parse_settings
from stormstock.monitoring import heartbeat
from stormstock.monitoring.heartbeat import send_heartbeat

KEY = "Secret-Key"


@pytest.fixture
def folder(tmp_path, nhc, server):
    (nhc.folder / KEY).write_text("OK")
    (tmp_path / "stormstock.toml").write_text(f'[notify]\nheartbeat_url = "{server.url}/{KEY}"')
    return tmp_path


def test_the_address_is_called_as_written_and_not_logged(folder, server, caplog):
    with caplog.at_level(logging.DEBUG):
        assert send_heartbeat(folder) is None
    assert [(each.path, each.status) for each in server.requests] == [(f"/{KEY}", 200)]
    assert KEY not in caplog.text


def test_there_is_no_call_without_the_setting(tmp_path):
    assert send_heartbeat(tmp_path) is None
    (tmp_path / "stormstock.toml").write_text("seed = 1")
    assert send_heartbeat(tmp_path) is None


@pytest.mark.parametrize(("fault", "cause"), [("404", "HTTP 404"), ("hang", "no answer")])
def test_a_failure_is_told_without_the_address(folder, server, monkeypatch, fault, cause):
    monkeypatch.setattr(heartbeat, "TIMEOUT_SECONDS", 0.1 if fault == "hang" else 60)
    server.fail(KEY, fault)
    alert = send_heartbeat(folder)
    assert alert.code == "heartbeat_failed" and cause in alert.message
    assert KEY not in alert.message and "127.0.0.1" not in alert.message


def test_broken_settings_are_told(tmp_path):
    (tmp_path / "stormstock.toml").write_text("[notify")
    assert "stormstock.toml cannot be read" in send_heartbeat(tmp_path).message


def test_the_settings_do_not_give_the_address_away(folder):
    settings = parse_settings((folder / "stormstock.toml").read_bytes())
    assert KEY not in repr(settings) + settings.model_dump_json()


@pytest.mark.parametrize("value", [f'"example.com/{KEY}"', f'["{KEY}"]', '""', "7"])
def test_a_bad_address_is_refused_and_not_repeated(value):
    with pytest.raises(InputError, match="heartbeat_url: it should be an address") as refusal:
        parse_settings(f"[notify]\nheartbeat_url = {value}".encode())
    assert KEY not in str(refusal.value)

"""Settings files mean to stormstock's processes, wherever they work, what they mean to Prefect."""

import os
from unittest.mock import patch

import pytest
from prefect.settings import Settings

from cli.prefect_settings import adopt_settings_files, configured_api_url
from stormstock.errors import InputError

FILES = {
    ".env": "export PREFECT_API_KEY='from dotenv'\nPREFECT_LOGGING_LEVEL=DEBUG\nOTHER_TOOL=1\n",
    "prefect.toml": """
        api = {url = "http://127.0.0.1:1/api", key = "from prefect.toml", ssl_cert_file = "ca.pem"}
        client = {custom_headers = {X-Team = "ops"}, retry_extra_codes = [500, 501]}
        logging.extra_loggers = ["one", "two"]
        tasks.default_retry_delay_seconds = [1, 2.5]
        flows.default_retry_delay_seconds = [3, 4]
        plugins.deny = ["one", "two"]
        server.services.db_vacuum.enabled = ["events"]
        server.analytics_enabled = false
    """,
    "pyproject.toml": '[tool.prefect]\napi.url = "http://127.0.0.1:2/api"\nclient.max_retries = 9',
}


@pytest.fixture(autouse=True)
def _working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with patch.dict(os.environ, PREFECT_LOGGING_LEVEL="ERROR"):
        yield


def test_another_folder_gets_the_same_settings(tmp_path, monkeypatch):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    expected = Settings().model_dump(context={"include_secrets": True})
    expected["api"]["ssl_cert_file"] = str(tmp_path / "ca.pem")

    adopt_settings_files()
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    assert Settings().model_dump(context={"include_secrets": True}) == expected
    assert configured_api_url() == "http://127.0.0.1:1/api" and "OTHER_TOOL" not in os.environ


def test_a_broken_file_is_named(tmp_path):
    (tmp_path / "prefect.toml").write_text("[api")
    with pytest.raises(InputError, match=r"prefect\.toml, which is not valid TOML"):
        adopt_settings_files()

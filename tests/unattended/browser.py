"""The Prefect UI in headless Chromium, which may reach nothing but loopback."""

import shutil
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import sync_playwright

from tests.browser import ONLY_LOOPBACK, PATIENCE_MS


@contextmanager
def prefect_ui(link):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("needs chromium on PATH")
    server = urlsplit(link).netloc

    def admit(route):
        return route.continue_() if urlsplit(route.request.url).netloc == server else route.abort()

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=[ONLY_LOOPBACK])
        page = browser.new_page()
        page.set_default_timeout(PATIENCE_MS)
        page.route("**/*", admit)
        yield page
        browser.close()


def open_artifact(page, runs_link, run_name, key):
    """Click from the list of runs to one run's artifact, as a planner would."""
    page.goto(runs_link)
    page.get_by_role("link", name=run_name, exact=True).first.click()
    page.get_by_role("tab", name="Artifacts").click()
    page.get_by_role("heading", name=key, exact=True).click()

"""Fixtures that open pages in headless Chromium."""

import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

PHONE, DESKTOP = 390, 1280
# No name resolves, so that the browser's own background traffic goes nowhere either.
ONLY_LOOPBACK = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
# Playwright's own limits, of 5 and 30 seconds, are too short for a busy machine.
PATIENCE_MS = 120_000
expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture(scope="module")
def chromium():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("needs chromium on PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=[ONLY_LOOPBACK])
        yield browser
        browser.close()


@pytest.fixture
def open_page(chromium, tmp_path):
    """Open HTML from a file. Any other request, or an error on the console, fails the test."""
    context, faults = chromium.new_context(offline=True), []

    def open_(html, width=DESKTOP):
        path = tmp_path / "page.html"
        path.write_text(html, encoding="utf-8")
        page = context.new_page()
        page.set_default_timeout(PATIENCE_MS)
        page.set_viewport_size({"width": width, "height": 844})
        page.on("request", lambda asked: asked.url == path.as_uri() or faults.append(asked.url))
        # A request that the page's own policy blocks shows only on the console.
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.goto(path.as_uri())
        return page

    yield open_
    context.close()
    assert faults == []


def scrolls_sideways(page):
    return page.evaluate("document.documentElement.scrollWidth > window.innerWidth")

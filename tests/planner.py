"""A planner at the pages in Chromium, who checks every page that comes up."""

import re
from contextlib import contextmanager

from axe_playwright_python.sync_playwright import Axe
from browser import PATIENCE_MS, PHONE, scrolls_sideways
from playwright.sync_api import expect

AXE = Axe()
_COMMAND = re.compile(r"`|stormstock (accept|advise|plan|check|init|calibrate)| --[a-z]")
_UNFOLD = """() => {
    const folded = [...document.querySelectorAll("details:not([open])")];
    folded.forEach((each) => (each.open = true));
    window.fold = () => folded.forEach((each) => (each.open = false));
}"""
_FLOW_MS = 240_000


class Planner:
    """With `by_keyboard`, every control is reached with Tab and worked with keys."""

    def __init__(self, page, address, by_keyboard=False):
        self.page, self.address, self.by_keyboard = page, address, by_keyboard

    def open(self, path="/"):
        self.page.goto(path if "://" in path else self.address + path)
        self.check()

    def check(self):
        """With everything unfolded: no sideways scrolling, serious fault, or need of a terminal."""
        page = self.page
        page.wait_for_load_state()
        page.evaluate(_UNFOLD)
        assert not scrolls_sideways(page), page.url
        assert not _COMMAND.search(text := page.inner_text("body")), text
        faults = AXE.run(page).response["violations"]
        serious = [each for each in faults if each["impact"] in ("serious", "critical")]
        assert [(each["id"], each["nodes"][0]["html"]) for each in serious] == []
        page.evaluate("fold()")

    def press(self, name, within=None):
        """Follow a link or send a form, and check the page that comes."""
        place = within or self.page
        control = place.get_by_role("button", name=name).or_(place.get_by_role("link", name=name))
        with self.page.expect_navigation():
            self._work(control.first)
        if "/runs/" in self.page.url:
            expect(self.page.get_by_role("link", name="Its run in Prefect")).to_be_visible()
            expect(self.page.get_by_role("progressbar")).to_be_visible()
            expect(self.page.get_by_role("progressbar")).to_have_count(0, timeout=_FLOW_MS)
            assert "/runs/" not in self.page.url, self.page.inner_text("main")
        self.check()

    def tab(self, name):
        self.press(name, self.page.get_by_role("navigation", name="Pages", exact=True))

    def unfold(self, words, within=None):
        """Open the card or the folded part that has these words in its heading, and return it."""
        summary = (within or self.page).locator("summary", has_text=words).first
        part = summary.locator("..")
        if part.get_attribute("open") is None:
            self._work(summary)
        return part

    def type(self, label, text, within=None):
        field = (within or self.page).get_by_label(label).first
        if not self.by_keyboard or field.get_attribute("type") in ("date", "datetime-local"):
            self._reach(field)  # The keys of a date's parts are the browser's own affair.
            field.fill(str(text))
            return
        self._reach(field)
        self.page.keyboard.press("Control+A")
        self.page.keyboard.type(str(text))

    def choose(self, label, words, within=None):
        field = (within or self.page).get_by_label(label, exact=True).first
        self._reach(field)
        if self.by_keyboard:
            self.page.keyboard.type(words)
        else:
            field.select_option(label=field.locator("option", has_text=words).first.inner_text())

    def upload(self, *paths):
        with self.page.expect_file_chooser() as chooser:
            self._work(self.page.locator("input[type=file]").first, "Space")
        chooser.value.set_files(paths)

    def download(self, name, within=None):
        with self.page.expect_download() as download:
            self._work((within or self.page).get_by_role("link", name=name).first)
        return download.value.path().read_bytes()

    def sees(self, words, within=None):
        expect((within or self.page).get_by_text(words).first).to_be_visible()

    def _work(self, control, key="Enter"):
        if not self.by_keyboard:
            control.click()
            return
        self._reach(control)
        self.page.keyboard.press(key)

    def _reach(self, control):
        if not self.by_keyboard:
            return
        element = control.element_handle()
        for _ in range(400):
            if element.evaluate("(each) => each === document.activeElement"):
                return
            self.page.keyboard.press("Tab")
        raise AssertionError(f"Tab never comes to {control}")


@contextmanager
def at_the_pages(chromium, address, width=PHONE, by_keyboard=False, **options):
    """A request to any other host, or an error in a script or a policy, fails the test."""
    faults, size = [], {"width": width, "height": 844}
    with chromium.new_context(viewport=size, **options) as context:
        page = context.new_page()
        page.set_default_timeout(PATIENCE_MS)
        page.on("request", lambda asked: asked.url.startswith(address) or faults.append(asked.url))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("console", lambda line: "Policy" in line.text and faults.append(line.text))
        yield Planner(page, address, by_keyboard)
    assert faults == []

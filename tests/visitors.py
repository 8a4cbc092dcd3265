"""People who use the page in Chromium: with a mouse, with a finger on a phone, or with the keyboard alone."""

import shutil

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.services import program

PATIENCE = 120_000
"""Milliseconds for what the browser does by itself. The service's jobs are awaited by `Visitor.wait`."""
expect.set_options(timeout=PATIENCE)

DESKTOP = {"viewport": {"width": 1280, "height": 850}}
PHONE = {"viewport": {"width": 360, "height": 700}, "has_touch": True, "is_mobile": True}
DEVICES = {"mouse": DESKTOP, "keyboard": DESKTOP, "phone": PHONE}

_WAY_TO = """target => target === document.activeElement ? ""
    : document.activeElement.compareDocumentPosition(target) & Node.DOCUMENT_POSITION_FOLLOWING ? "Tab" : "Shift+Tab"
"""
# An error of the page would leave its progress bar there for ever, so it ends the wait too.
_IS_IDLE = """() => window.failed
    || ![...document.querySelectorAll("#plan progress, .results progress")].some(each => each.checkVisibility())
"""
PIXEL = "(c, [x, y]) => [...c.getContext('2d').getImageData(x * c.width, y * c.height, 1, 1).data]"
"""The colour of a canvas, at shares of its width and its height."""
NOTE_FAILURE = "for (const name of ['error', 'unhandledrejection']) addEventListener(name, () => window.failed = true)"


def launch_chromium(playwright):
    """The headless shell comes first: it is the same engine, and spends nothing on windows."""
    found = filter(None, map(shutil.which, ["chromium-headless-shell", "google-chrome", "chromium-browser"]))
    path = next(found, None) or program("chromium", "chromium")
    return playwright.chromium.launch(executable_path=path)


class Visitor:
    def __init__(self, page, way):
        self.page = page
        self.way = way
        self.order = page.locator("#order .headline")
        self.question = page.locator("#order .ask")

    def row(self, name):
        return self.page.get_by_role("group", name=name, exact=True)

    def field(self, label, within=None):
        """A field of the plan's form, or of a row or another part of the page."""
        scope = self.row(within) if isinstance(within, str) else within or self.page.locator("#plan")
        return scope.get_by_label(label, exact=True).filter(visible=True)

    def type(self, label, text, within=None):
        field = self.field(label, within)
        self.reach(field)
        field.fill(text)
        return field

    def choose(self, label, value, within=None):
        field = self.field(label, within)
        self.reach(field)
        if self.way != "keyboard":
            field.select_option(value)
            return
        steps = field.evaluate("(list, to) => [...list].findIndex(o => o.value === to) - list.selectedIndex", value)
        for _ in range(abs(steps)):
            self.page.keyboard.press("ArrowDown" if steps > 0 else "ArrowUp")
        expect(field).to_have_value(value)

    def press(self, name):
        self._use(self.page.get_by_role("button", name=name, exact=True))

    def unfold(self, words, within=None):
        scope = self.row(within) if isinstance(within, str) else within or self.page
        self._use(scope.locator("summary", has_text=words))

    def report(self, changes=None):
        """Answers what the page asks on a later visit, by the labels of the fields."""
        for label, value in (changes or {}).items():
            self.type(label, str(value), self.page.locator("#order"))
        self.press("These are today's sums")
        self.wait()

    def make_quick(self):
        """Changes the plan to one that costs little to solve and to project."""
        self.unfold("Currency, dates and model")
        self.choose("I look at my account", "year")
        self.choose("Accuracy", "fast")

    def solve(self, example=None):
        if example:
            self.choose("Start from", example)
        self.press("Get advice")
        self.wait()
        expect(self.order.or_(self.question)).to_be_visible()

    def wait(self):
        """Until the page shows no work under way. That has no deadline: a job takes as long as the machine makes it."""
        self.page.wait_for_function(_IS_IDLE, timeout=0)

    def move_to(self, day):
        """The day changes while the tab is open, and the user comes back to it."""
        self.page.clock.set_fixed_time(f"{day}T12:00:00")
        self.page.evaluate("document.dispatchEvent(new Event('visibilitychange', { bubbles: true }))")

    def reload(self, address=None):
        if address:
            self.page.goto("about:blank")
            self.page.goto(address)
        else:
            self.page.reload()
        expect(self.row("Goal 1")).to_be_visible()
        self.wait()

    def plans(self):
        """The names of the user's own, without the blank ones."""
        return self.page.locator("optgroup[label='Your plans'] option").all_text_contents()[:-2]

    def explore(self):
        self.unfold("Try another day")
        expect(self.page.locator("#explored .headline")).to_be_visible()
        return self.page.locator("#explorer")

    def reach(self, target):
        """The keyboard gets there by Tab."""
        expect(target).to_be_visible()
        if self.way != "keyboard":
            return
        handle = target.element_handle()
        for _ in range(120):
            if not (key := handle.evaluate(_WAY_TO)):
                return
            self.page.keyboard.press(key)
        raise AssertionError(f"Tab does not reach {target}")

    def barriers(self):
        """What axe finds serious, and any need to scroll sideways."""
        found = Axe().run(self.page).response["violations"]
        serious = [each for each in found if each["impact"] in ("serious", "critical")]
        too_wide = self.page.evaluate("document.documentElement.scrollWidth") > self.page.viewport_size["width"]
        return [(each["id"], node["html"]) for each in serious for node in each["nodes"]] + ["too wide"] * too_wide

    def _use(self, target):
        self.reach(target)
        if self.way == "keyboard":
            self.page.keyboard.press("Enter")
        elif self.way == "phone":
            target.tap()
        else:
            target.click()

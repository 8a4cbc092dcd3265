"""Makes docs/page.png, the page after its first answer: `.venv/bin/python -m docs.figures.page`. It needs Chromium."""

import io
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image
from playwright.sync_api import expect, sync_playwright

from goalfolio.core.examples import EXAMPLES
from tests.deployments import Deployment
from tests.visitors import Visitor, launch_chromium

PICTURE = Path(__file__).parents[1] / "page.png"
WIDTH = 1280


def main() -> None:
    with TemporaryDirectory() as folder, Deployment(Path(folder)) as deployment, sync_playwright() as playwright:
        page = launch_chromium(playwright).new_page(viewport={"width": WIDTH, "height": 900}, device_scale_factor=1.5)
        page.clock.set_fixed_time(f"{EXAMPLES['first'].plan['start']}T12:00:00")
        page.goto(deployment.server.url)
        expect(page.get_by_role("group", name="Goal 1")).to_be_visible()
        Visitor(page, "mouse").solve()
        expect(page.locator("#trace svg")).to_be_visible()
        expect(page.locator("#warm-up")).to_be_hidden(timeout=600_000)
        height = page.evaluate("document.getElementById('history-card').offsetTop") - 2
        page.set_viewport_size({"width": WIDTH, "height": height})
        shot = page.screenshot()
    Image.open(io.BytesIO(shot)).convert("RGB").quantize(256).save(PICTURE, optimize=True)


if __name__ == "__main__":
    main()

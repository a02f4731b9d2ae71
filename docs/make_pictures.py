"""Makes the docs' two pictures from invented data, in Chromium. Run it with `make pictures`."""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

from flagtag.market.calendar import iso
from flagtag.sample.days import DEMO_DAY, spike_start

DOCS = Path(__file__).parent
FLAGTAG = [sys.executable, "-m", "flagtag"]


def save_down_to_the_stack(page: Page, url: str, first: str, file: Path) -> None:
    """Saves a period's page, from the element that `first` selects to the end of its ranked stack."""
    page.goto(url)
    page.wait_for_selector(".stack g[data-rank]")
    top, stack = page.locator(first).bounding_box(), page.locator('[aria-label="The ranked stack"]').bounding_box()
    assert top and stack
    height = stack["y"] + stack["height"] - top["y"]
    clip = {"x": stack["x"] - 8, "y": top["y"] - 8, "width": stack["width"] + 16, "height": height + 16}
    page.screenshot(path=file, full_page=True, clip=clip)


def main(out: Path) -> None:
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    with tempfile.TemporaryDirectory() as data, sync_playwright() as playwright:
        command = [*FLAGTAG, "demo", "--port", "0", "--data-dir", data]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as demo:
            try:
                assert demo.stdout
                [url] = re.findall(r"http://[\d.:]+", demo.stdout.readline())
                page = playwright.chromium.launch(executable_path=chromium).new_page()
                page.set_viewport_size({"width": 1000, "height": 900})
                save_down_to_the_stack(page, f"{url}/periods/{iso(spike_start(DEMO_DAY))}", "h1", out / "period.png")
                page.request.post(f"{url}/v1/periods", data=(DOCS / "tutorial/period.json").read_bytes())
                stack = '[aria-label="The ranked stack"]'
                save_down_to_the_stack(page, f"{url}/periods/2024-03-05T17:00:00Z", stack, out / "tutorial-stack.png")
            finally:
                demo.terminate()


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else DOCS)

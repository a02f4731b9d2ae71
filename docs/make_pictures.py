"""Makes the docs' pictures from invented data, in Chromium. Run it with `make pictures`."""

import re
import shutil
import subprocess
import sys
import tempfile
from operator import itemgetter
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

from flagtag.market.calendar import PERIOD, iso
from flagtag.sample.days import DEMO_DAY, spike_start

DOCS = Path(__file__).parent
FLAGTAG = [sys.executable, "-m", "flagtag"]


STACK = '[aria-label="The ranked stack"]'


def save(page: Page, url: str, first: str, last: str, file: Path) -> None:
    """Saves a page, from the element that `first` selects to the end of the one that `last` does."""
    page.goto(url)
    page.wait_for_selector(".stack g[data-rank]" if last == STACK else last)
    top, end = page.locator(first).bounding_box(), page.locator(last).bounding_box()
    assert top and end
    height = end["y"] + end["height"] - top["y"]
    clip = {"x": end["x"] - 8, "y": top["y"] - 8, "width": end["width"] + 16, "height": height + 16}
    page.screenshot(path=file, full_page=True, clip=clip)


def dispute_the_spike(page: Page, url: str) -> None:
    """Closes the demo's day, and then sends a correction to one period of its spike, which is held."""
    path = f"{url}/v1/periods/{iso(spike_start(DEMO_DAY) + PERIOD)}"
    page.request.put(f"{url}/v1/trading-days/{DEMO_DAY}/closure?reason=Invoiced")
    acceptances = page.request.get(f"{path}/inputs").json()["acceptances"]
    max(acceptances, key=itemgetter("price"))["price"] = "563.60"
    page.request.put(f"{path}/acceptances?reason=The offer had a misplaced decimal point", data=acceptances)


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
                save(page, f"{url}/periods/{iso(spike_start(DEMO_DAY))}", "h1", STACK, out / "period.png")
                dispute_the_spike(page, url)
                changes = '[aria-label="Every change"]'
                save(page, f"{url}/half-hours/{iso(spike_start(DEMO_DAY))}", "h1", changes, out / "half-hour.png")
                page.request.post(f"{url}/v1/periods", data=(DOCS / "tutorial/period.json").read_bytes())
                save(page, f"{url}/periods/2024-03-05T17:00:00Z", STACK, STACK, out / "tutorial-stack.png")
            finally:
                demo.terminate()


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else DOCS)

"""Make demo.png, the README's picture, from the top of the demo's report.

Run `python docs/make_picture.py`. It needs Playwright (the `oracles` extra) and Chromium on PATH.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

PICTURE = Path(__file__).with_name("demo.png")

# Leaves the verdict, the label that says the data is simulated, and the first row of plots.
ONLY_THE_TOP = """
main { padding: 14px 16px 6px; }
main > :not(header, #section-1), #section-1 > :is(h2, .note, .plots ~ .plots) { display: none; }
"""


def main() -> None:
    chromium = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
    if chromium is None:
        sys.exit("Chromium is not on PATH; install it first")
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        run = Path(scratch) / "demo"
        subprocess.run([sys.executable, "-m", "scm_lab", "demo", "--out", run], check=True)
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(offline=True)
        page.goto((run / "report.html").as_uri())
        page.wait_for_selector("body[data-drawn]")
        page.add_style_tag(content=ONLY_THE_TOP)
        page.locator("main").screenshot(path=PICTURE)
        browser.close()


if __name__ == "__main__":
    main()

"""Photograph a report down to the end of its timelines: screenshot.py PAGE.html PICTURE.png"""

import shutil
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

WIDTH = 1000
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]

if __name__ == "__main__":
    source, picture = sys.argv[1:]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        page = browser.new_page(offline=True, viewport={"width": WIDTH, "height": 800})
        page.goto(Path(source).resolve().as_uri())
        page.wait_for_selector("body[data-drawn]")
        last = page.locator("[data-chart^=timeline]").last.bounding_box()
        top = {"x": 0, "y": 0, "width": WIDTH, "height": last["y"] + last["height"] + 8}
        page.screenshot(path=picture, full_page=True, clip=top)

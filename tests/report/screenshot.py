"""Takes the manual's picture of a report: python -m tests.report.screenshot PAGE PICTURE"""

import sys
from pathlib import Path

from tests.report.chromium import chromium
from tests.report.reader import Reader

if __name__ == "__main__":
    report, picture = map(Path, sys.argv[1:])
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 1400, "height": 1200})
        page.goto(report.resolve().as_uri())
        Reader(page).click_at(45, 23)
        views = page.locator("#views").bounding_box()
        clip = {"x": 0, "y": 0, "width": 1400, "height": views["y"] + views["height"] + 4}
        page.screenshot(path=picture, clip=clip)

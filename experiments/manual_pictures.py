"""The manual's pictures of the simulated town: python experiments/manual_pictures.py docs/images [DEMO_FOLDER]

DEMO_FOLDER is what `pl-ml demo` wrote. Without it, only the app and the map page are pictured. It needs Chromium.
"""

import base64
import shutil
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))

from planner import Page, browsing, running

JPEG = {"type": "jpeg", "quality": 82}


def tutorial(browser, demo: Path, out: Path) -> None:
    town = demo / "simulated-town"
    shutil.copy(town / "route.png", out / "tutorial-route.png")
    page = browser.new_page()
    page.set_viewport_size({"width": 1000, "height": 640})
    page.goto((demo / "index.html").as_uri())
    drive = page.locator("img").first.get_attribute("src")
    (out / "tutorial-drive.png").write_bytes(base64.b64decode(drive.partition(",")[2]))
    page.goto((town / "results" / "report.html").as_uri())
    page.screenshot(path=out / "tutorial-report.png")


def map_page(browser, path: Path, out: Path) -> None:
    page = browser.new_page()
    page.set_viewport_size({"width": 1000, "height": 640})
    page.goto(path.as_uri())
    page.wait_for_timeout(2000)
    page.screenshot(path=out / "tutorial-map.jpg", **JPEG)


def app(browser, out: Path) -> None:
    with tempfile.TemporaryDirectory() as folder, running(folder) as address:
        user = Page(browser, address)
        user.press("Open the sample")
        user.sees("12 rows left out")
        user.panel("Compare")
        user.press("Compare models")
        user.sees("Learning helped")
        user.panel("Plan")
        user.settled()
        user.click_at(-6.003, -34.0)
        user.page.get_by_test_id("spot").locator("img").wait_for()
        user.page.wait_for_timeout(1000)
        user.page.screenshot(path=out / "app.jpg", **JPEG)
        user.page.close()
        # The app maps the town with the options of the tutorial's command.
        map_page(browser, Path(folder, "map", "map.html"), out)


if __name__ == "__main__":
    with browsing(shutil.which("chromium")) as chromium:
        app(chromium, Path(sys.argv[1]))
        if sys.argv[2:]:
            tutorial(chromium, Path(sys.argv[2]).absolute(), Path(sys.argv[1]))

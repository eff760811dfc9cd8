"""The app's coarse map beside the command, and panning: python experiments/speed_app.py N44W072.hgt

It needs Chromium. The 100,000 readings are simulated, and serve the timing alone.
"""

import shlex
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))

from planner import Page, browsing, running
from simulated import campaign

ROUNDS = 5
NEW_PICTURE = """(old) => [...document.querySelectorAll(".leaflet-coverage-pane img")]
    .some((image) => image.src !== old && image.complete)"""
# The time between frames while the map is moved, with a repaint of all readings after every thirty.
PAN = """async () => {
    const gaps = [];
    let last = performance.now();
    for (let move = 0; move < 6; move++) {
        planner.map.panBy([move % 2 ? 200 : -200, 0], { duration: 0.5 });
        for (let frame = 0; frame < 36; frame++) {
            await new Promise(requestAnimationFrame);
            gaps.push(performance.now() - last);
            last = performance.now();
        }
    }
    return gaps.sort((a, b) => a - b);
}"""


def dragging(user: Page, dem: Path, folder: Path) -> None:
    user.press("My files")
    user.pick("dem", dem)
    user.sees(dem.name)
    user.panel("Plan")
    user.choose("Model", "itm")
    user.type("Radius (km)", 10)
    user.go_to(44.5, -71.5)
    user.add_site(44.5, -71.5)
    ours, theirs = [], []
    for turn in range(ROUNDS):
        user.settled()
        old = user.page.locator(".leaflet-coverage-pane img").last.evaluate("(image) => image.src")
        user.drag("New site 1", 44.5 + 0.01 * (turn + 1), -71.5)
        start = time.perf_counter()
        user.page.wait_for_function(NEW_PICTURE, arg=old)
        ours.append(time.perf_counter() - start)
        user.settled()
        user.panel("Save")
        words = shlex.split(user.page.get_by_test_id("commands").inner_text().splitlines()[-1])[1:-1]
        user.panel("Plan")
        start = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "pl_ml", *words, "timed"], cwd=folder, check=True, capture_output=True
        )
        theirs.append(time.perf_counter() - start)
    coarse_s, command_s = statistics.median(ours), statistics.median(theirs)
    print(f"coarse map: {coarse_s:.2f} s against {command_s:.2f} s, a ratio of {coarse_s / command_s:.2f}")


def panning(user: Page, log: Path) -> None:
    user.panel("Data")
    user.press("None")
    for rows in (100, 100_000):
        campaign(rows).to_csv(log, index=False)
        user.pick("log", log)
        user.sees(f"{rows:,} read")
        user.page.wait_for_timeout(8000)
        gaps_ms = user.page.evaluate(PAN)
        print(
            f"{rows:,} readings: a frame takes {statistics.median(gaps_ms):.0f} ms, and {gaps_ms[-1]:.0f} at worst"
        )


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as scratch,
        running(Path(scratch, "work")) as address,
        browsing(shutil.which("chromium")) as browser,
    ):
        page = Page(browser, address)
        dragging(page, Path(sys.argv[1]), Path(scratch, "work"))
        panning(page, Path(scratch, "log.csv"))

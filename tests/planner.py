"""Starting `pl-ml app`, and working its page as a user would."""

import base64
import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

# The first job after an install compiles.
PATIENCE_MS = int(os.environ.get("PL_ML_TEST_PATIENCE_MS", 400_000))

_CARRYING = """([name, content]) => {
    const carried = new DataTransfer();
    carried.items.add(new File([Uint8Array.from(atob(content), (byte) => byte.charCodeAt(0))], name));
    return carried;
}"""


@contextmanager
def running(folder):
    command = [sys.executable, "-m", "pl_ml", "app", "--no-browser", "--port", "0", "--folder", str(folder)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as app:
        try:
            yield re.search(r"http://[\d.:]+\d", app.stderr.readline())[0]
        finally:
            app.send_signal(signal.SIGTERM)
            complaints = app.stderr.read()
    assert "Traceback" not in complaints, complaints


@contextmanager
def browsing(chromium):
    """A browser that can reach only this computer. Its `faults` are script errors, alerts and outside requests."""
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        browser = playwright.chromium.launch(
            executable_path=os.fspath(chromium), args=[offline, "--no-proxy-server"]
        )
        context = browser.new_context(viewport={"width": 1400, "height": 860})
        context.set_default_timeout(min(PATIENCE_MS, 120_000))
        context.faults = faults = []
        context.on("weberror", lambda error: faults.append(error.error))
        context.on("dialog", lambda dialog: faults.append(dialog.message))
        context.on(
            "request",
            lambda asked: re.match("http://127.0.0.1|data:|blob:", asked.url) or faults.append(asked.url),
        )
        yield context
        browser.close()


class Page:
    def __init__(self, context, address):
        self.page = context.new_page()
        self.page.goto(address)
        self.map = self.page.locator(".leaflet-container")
        self.page.wait_for_function("typeof planner !== 'undefined' && !!planner.map")

    def panel(self, name):
        self.page.get_by_role("tab", name=name).click()

    def press(self, name):
        self.page.get_by_role("button", name=name).first.click()

    def sees(self, text):
        expect(self.page.get_by_text(text).first).to_be_visible()

    def lacks(self, text):
        expect(self.page.get_by_text(text)).to_have_count(0)

    def pick(self, zone, path):
        """Through the browser's own dialog."""
        with self.page.expect_file_chooser() as chooser:
            self.page.get_by_test_id(zone).click()
        chooser.value.set_files(path)

    def drop(self, zone, path, content=None):
        """Drag a file onto a zone. The drop goes to whatever is then under the pointer, as a real one does."""
        content = Path(path).read_bytes() if content is None else content
        name = path.name if isinstance(path, Path) else path
        carried = self.page.evaluate_handle(_CARRYING, [name, base64.b64encode(content).decode()])
        target = self.page.get_by_test_id(zone)
        target.hover()
        box = target.bounding_box()
        middle = [box["x"] + box["width"] / 2, box["y"] + box["height"] / 2]
        with self.page.expect_response(re.compile("/upload/")):
            for event in ("dragenter", "dragover", "drop"):
                under = self.page.evaluate_handle("([x, y]) => document.elementFromPoint(x, y)", middle)
                under.as_element().dispatch_event(event, {"dataTransfer": carried})

    def drop_table(self, zone, name, table):
        self.drop(zone, name, table.to_csv(index=False).encode())

    def field(self, label):
        return self.page.get_by_label(label, exact=True).last

    def choose(self, label, option):
        self.page.get_by_role("combobox", name=label, exact=True).first.click()
        self.page.get_by_role("option", name=option, exact=True).click()
        expect(self.page.get_by_role("listbox")).to_have_count(0)

    def type(self, label, value):
        self.field(label).fill(str(value))
        self.field(label).press("Enter")

    def go_to(self, lat, lon):
        self.page.get_by_placeholder("Go to").fill(f"{lat}, {lon}")
        self.page.get_by_placeholder("Go to").press("Enter")
        self.page.wait_for_function(
            "(place) => planner.map.getCenter().distanceTo(place) < 100", arg=[lat, lon]
        )

    def add_site(self, lat, lon):
        count = self.page.locator(".site").count()
        self.press("Add a site")
        self.sees("Click the map where")
        self.click_at(lat, lon)
        expect(self.page.locator(".site")).to_have_count(count + 1)

    def edit_site(self, name, values):
        self.page.locator(".q-item").filter(has_text=name).click()
        for label, value in values.items():
            self.page.get_by_role("dialog").get_by_label(label, exact=True).fill(str(value))
        self.page.get_by_role("dialog").get_by_role("button", name="Save").click()

    def shows_place(self, lat, lon):
        """Wait until the map has come to a place, from near enough to see a town."""
        self.page.wait_for_function(
            "(place) => planner.map.getZoom() > 8 && planner.map.getBounds().contains(place)", arg=[lat, lon]
        )

    def settled(self):
        """Wait for the fine map of the latest change."""
        self.page.wait_for_timeout(400)
        expect(self.map).to_have_attribute("data-quality", "fine")

    def pixel(self, lat, lon):
        point = self.page.evaluate("(place) => planner.map.latLngToContainerPoint(place)", [lat, lon])
        box = self.map.bounding_box()
        return box["x"] + point["x"], box["y"] + point["y"]

    def click_at(self, lat, lon):
        self.page.mouse.click(*self.pixel(lat, lon))

    def site(self, name):
        return self.page.get_by_title(name, exact=True)

    def drag(self, name, lat, lon):
        self.site(name).hover()
        self.page.mouse.down()
        self.page.mouse.move(*self.pixel(lat, lon), steps=4)
        self.page.mouse.up()

    def download(self, name):
        with self.page.expect_download() as started:
            self.press(name)
        return started.value.path().read_bytes()

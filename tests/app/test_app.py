import http.client
import io
import re
import shlex
import socket
import subprocess
import sys
import zipfile
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pandas as pd
import psutil
import pytest
import rasterio
from planner import Page, browsing, running
from playwright.sync_api import expect
from simulated import campaign

import pl_ml
from pl_ml.commands.planner import project

pytestmark = pytest.mark.slow

HOSTILE = "<img src=x onerror=alert(1)>"


@pytest.fixture
def browser(chromium):
    with browsing(chromium) as context:
        yield context
        assert context.faults == []


def results_in(folder):
    return {path: path.read_bytes() for path in (folder / "model.plml", *(folder / "results").iterdir())}


def test_from_the_sample_to_the_downloads(browser, tmp_path, cli, monkeypatch):
    folder = tmp_path / "work"
    with running(folder) as address:
        user = Page(browser, address)
        user.press("Open the sample")
        user.sees("12 rows left out")
        expect(user.map).to_have_attribute("data-dots", "2703")
        user.choose("Antenna height unit", "ft")
        user.sees("Undo my corrections")
        assert pl_ml.load_campaign(folder).links.tx_height_m.max() == pytest.approx(35 * 0.3048)
        user.press("Undo my corrections")
        expect(user.page.get_by_text("Undo my corrections")).to_have_count(0)
        user.press("None")
        user.sees("none, so the ground is taken as flat")
        user.press("My files")
        user.sees("ground profiles")

        # The page is reloaded during training, and a second tab shows the same job.
        user.panel("Compare")
        user.press("Compare models")
        user.sees("Cancel")
        user.page.close()
        user, other = Page(browser, address), Page(browser, address)
        for tab in (user, other):
            tab.panel("Compare")
        for tab in (user, other):
            tab.sees("Learning helped")
        other.page.close()
        expect(user.page.locator(".legend")).to_contain_text("Error of auto")

        before = results_in(folder)
        user.press("Compare models")
        user.sees("Models")
        user.press("Cancel")
        user.sees("Compare models")
        assert results_in(folder) == before
        assert not list(folder.glob(".comparing*"))

        user.panel("Plan")
        user.settled()
        legends = {
            "Probability of coverage": "Probability",
            "Uncertainty": "90% interval",
            "Best server": "Sim West",
        }
        for layer, legend in (
            legends | {"SINR": "SINR", "Line of sight": "Blocked", "Level": "Received"}
        ).items():
            user.choose("Layer", layer)
            expect(user.page.locator(".legend")).to_contain_text(legend)

        user.drag("Sim East", -5.99, -33.985)
        user.press("Add a site")
        user.sees("Click the map where")
        user.click_at(-6.01, -34.012)
        user.site("New site 1").click()
        for label, value in {"Height (m)": 42, "Azimuth (°)": 90, "Name": "Quay"}.items():
            user.page.get_by_label(label, exact=True).fill(str(value))
        user.page.get_by_role("dialog").get_by_role("button", name="Save").click()
        expect(user.page.get_by_role("dialog")).to_have_count(0)
        user.site("Sim South").click()
        user.press("Delete site")
        expect(user.site("Sim South")).to_have_count(0)
        user.type("Threshold (dBm)", -85)
        user.sees("at -85 dBm or more")
        user.settled()
        sites = pd.read_csv(folder / "sites.csv", index_col="tx_id")
        assert list(sites.index) == ["Sim West", "Sim East", "Quay"]
        assert sites.loc["Sim East", ["tx_lat", "tx_lon"]].tolist() == pytest.approx(
            [-5.99, -33.985], abs=3e-4
        )
        assert sites.tx_height_m["Quay"] == 42

        user.page.get_by_text("Where to measure next").click()
        expect(user.page.locator(".suggestion")).to_have_count(5)
        user.click_at(-6.003, -34.0)
        spot = user.page.get_by_test_id("spot")
        expect(spot.locator("img")).to_be_visible()
        level, _, low, high, lat, lon = map(float, re.findall(r"-?\d+\.?\d*", spot.inner_text())[:6])
        pd.DataFrame({"rx_lat": [lat], "rx_lon": [lon]}).to_csv("point.csv", index=False)
        inputs = ["--transmitters", folder / "sites.csv", "--dem", folder / "inputs/simulated-town/dem.tif"]
        assert cli("predict", folder / "model.plml", "point.csv", *inputs, "--out", "p.csv").exit_code == 0
        predicted = pd.read_csv("p.csv").loc[
            0, ["predicted_rx_power_dbm", "predicted_low_dbm", "predicted_high_dbm"]
        ]
        assert [level, low, high] == pytest.approx(predicted.tolist(), abs=0.1)

        user.panel("Save")
        assert user.download("model.plml") == before[folder / "model.plml"]
        assert b"Quay" in user.download("sites.csv")
        assert b"Model to use" in user.download("report.html")
        assert "doc.kml" in zipfile.ZipFile(io.BytesIO(user.download("map.kmz"))).namelist()
        Path("shown.tif").write_bytes(user.download("rx_power.tif"))
        command = user.page.get_by_test_id("commands").inner_text().splitlines()[-1]
        user.page.close()

    monkeypatch.chdir(folder)
    assert cli(*shlex.split(command)[1:-1], "again").exit_code == 0
    with rasterio.open(tmp_path / "shown.tif") as shown, rasterio.open("again/rx_power.tif") as again:
        assert np.allclose(shown.read(), again.read(), atol=1e-3, equal_nan=True)

    with running(folder) as address:
        user = Page(browser, address)
        user.sees("at -85 dBm or more")
        expect(user.site("Quay")).to_be_visible()
        user.page.close()


def test_with_no_log_and_with_bad_or_hostile_files(browser, tmp_path):
    folder = tmp_path / "deep" / "work"
    with running(folder) as address:
        user = Page(browser, address)
        user.panel("Plan")
        user.page.get_by_placeholder("Go to").fill("48, 11")
        user.page.get_by_placeholder("Go to").press("Enter")
        user.press("Add a site")
        user.sees("Click the map where")
        user.click_at(48, 11)
        user.sees("auto: ")

        user.panel("Data")
        table = campaign(90).replace({"S0": HOSTILE, "S1": "=1+1"}).assign(**{HOSTILE: 1})
        user.drop_table("log", "../x.csv", table)
        user.sees("90 read")
        assert list(tmp_path.rglob("*x.csv")) == [folder / "inputs/log/x.csv"]
        user.pick("log", {"name": "y.csv", "mimeType": "text/csv", "buffer": b"\0\1\2" * 50})
        expect(user.page.get_by_role("alert").first).to_contain_text("y.csv")
        assert project.read_settings(folder).log == "inputs/log/x.csv"

        sites = table.drop_duplicates("tx_id").filter(regex="^tx_|frequency").assign(eirp_dbm=40)
        user.drop_table("sites", "s.csv", sites)
        expect(user.page.locator(".site-name").first).to_have_text(HOSTILE)
        assert "New site 1" in (folder / "inputs/earlier-sites/sites.csv").read_text()
        user.panel("Plan")
        user.choose("Layer", "Best server")
        expect(user.page.locator(".legend")).to_contain_text(HOSTILE)
        user.settled()
        user.click_at(sites.tx_lat[0] + 0.001, sites.tx_lon[0] - 0.001)
        expect(user.page.get_by_test_id("spot")).to_contain_text(HOSTILE)
        assert user.page.locator("img[src=x]").count() == 0
        expect(user.site("=1+1")).to_be_visible()
        user.lacks("'=1+1")
        user.panel("Save")
        assert b"\n'=1+1," in user.download("sites.csv")
        assert HOSTILE.encode() not in user.download("map.html")
        user.page.close()


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served") / "work"
    with running(folder) as address:
        yield folder, urlsplit(address).port


def status(port, path="/", method="GET", **headers):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    connection.request(
        method, path, headers={name.replace("_", "-"): value for name, value in headers.items()}
    )
    with connection.sock:
        return connection.getresponse().status


def test_it_listens_on_loopback_only(served):
    listening = [each.laddr for each in psutil.net_connections() if each.status == "LISTEN"]
    assert [ip for ip, port in listening if port == served[1]] == ["127.0.0.1"]


def test_another_host_or_origin_is_refused(served):
    port = served[1]
    own = f"http://127.0.0.1:{port}"
    assert status(port) == status(port, Host=f"localhost:{port}") == 200
    assert status(port, Host=f"example.org:{port}") == status(port, Host="127.0.0.1.example.org") == 421
    path = "/_nicegui_ws/socket.io/?EIO=4&transport="
    upgrade = {"Upgrade": "websocket", "Connection": "Upgrade", "Sec_WebSocket_Version": "13"}
    upgrade["Sec_WebSocket_Key"] = "A" * 22 + "=="
    assert status(port, f"{path}websocket", Origin=own, **upgrade) == 101
    for origin in ("http://example.org", "null", "http://127.0.0.1:1"):
        assert status(port, f"{path}websocket", Origin=origin, **upgrade) == 403
        assert status(port, f"{path}polling", "POST", Origin=origin) == 403


def test_an_upload_past_the_limit_is_refused_unread(served):
    assert status(served[1], "/_nicegui/client/a/upload/1", "POST", Content_Length=str(501 * 10**6)) == 413


def test_nothing_outside_the_folder_is_served(served):
    folder, port = served
    (secret := folder.parent / "secret.csv").write_text("ours")
    (folder / "model.plml").symlink_to(secret)
    (folder / "results").mkdir()
    (folder / "results/report.html").write_text("a report")
    assert status(port, "/download/report.html") == 200
    for name in ("model.plml", "../secret.csv", "..%2Fsecret.csv", "app.json", str(secret)):
        assert status(port, f"/download/{name}") == status(port, f"/drawn/{name}") == 404


@pytest.mark.parametrize("name", ["../x.csv", "..\\x.csv", "/etc/x.csv", "..", "", "a\0b"])
def test_an_upload_stays_in_the_folder_whatever_its_name(tmp_path, name):
    assert (tmp_path / project.place_for(tmp_path, name, "log")).resolve().parent == tmp_path / "inputs/log"


def test_a_taken_port_a_folder_in_use_and_one_with_other_work_are_refused(served, tmp_path):
    Path("sites.csv").write_text("mine")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for flags, cause in (
            (["--port", taken.getsockname()[1]], "--port"),
            (["--port", 0, "--folder", served[0]], "another pl-ml app"),
            (["--port", 0, "--folder", tmp_path], "would overwrite"),
        ):
            command = [sys.executable, "-m", "pl_ml", "app", "--no-browser", *map(str, flags)]
            done = subprocess.run(command, capture_output=True, text=True, timeout=120)
            assert done.returncode == 2
            assert cause in done.stderr
    assert Path("sites.csv").read_text() == "mine"

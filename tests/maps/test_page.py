import re

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright
from simulated import campaign, hills, masts

import pl_ml
from pl_ml.report.coverage.page import target_marks
from pl_ml.report.coverage.web_map import Marks, web_map
from pl_ml.terrain.layers import Terrain

NAME = "</script><img src=x onerror=alert(1)>"


@pytest.fixture
def page(chromium):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-quic"])
        yield browser.new_context(offline=True, viewport={"width": 1100, "height": 760}).new_page()
        browser.close()


@pytest.mark.slow
def test_the_map_works_with_no_network(page, tmp_path):
    links = campaign(300, sites=2).assign(eirp_dbm=40.0).replace({"S0": NAME})
    model, sites = pl_ml.train(links, model="tuned"), links.head(2)
    pl_ml.map_coverage(
        model,
        sites,
        radius_km=1,
        resolution_m=10,
        dem=hills(tmp_path),
        out="map",
        formats=["html"],
        noise_dbm=-97,
    )
    faults, asked = [], []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: faults.append(message.text))
    page.on("request", lambda request: asked.append(request.url))
    page.goto(address := (tmp_path / "map/map.html").as_uri())
    page.wait_for_selector("body[data-ready]")

    def seen():
        return page.locator("#map").screenshot()

    page.mouse.move(760, 420)
    expect(page.locator("#readout")).to_contain_text("Received power")
    text = page.inner_text("#readout")
    lat, lon, level_dbm = map(float, re.findall(r"-?\d+\.\d+", text)[:3])
    there = model.predict(sites.assign(rx_lat=lat, rx_lon=lon))
    assert level_dbm == pytest.approx(there.predicted_rx_power_dbm.max(), abs=0.5)
    assert f"Best server: {there.tx_id[np.argmax(there.predicted_rx_power_dbm)]}" in text

    weak_mw, strong_mw = np.sort(10 ** (there.predicted_rx_power_dbm / 10))
    sinr_db = float(re.search(r"SINR: (\S+) dB", text)[1])
    assert sinr_db == pytest.approx(10 * np.log10(strong_mw / (weak_mw + 10**-9.7)), abs=0.7)
    verdict, ratio = re.search(r"Line of sight: (\w+)\nFresnel clearance: (\S+) radii", text).groups()
    assert verdict == ["Blocked", "Obstructed", "Clear"][np.digitize(float(ratio), [0, 0.6])]

    pictures = [seen()]
    for control in (
        "#measured",
        "#fitted",
        "[value=path_loss]",
        "[value=sinr]",
        "[value=line_of_sight]",
        "[value=best_server]",
        "#in",
    ):
        page.click(control)
        pictures.append(seen())
    assert len(set(pictures)) == len(pictures)
    assert page.inner_text("#legend-title") == "Best server"
    assert NAME in page.inner_text("#swatches")
    assert not faults
    assert [url for url in asked if not url.startswith("data:")] == [address]


def show(page, path):
    page.goto(path.as_uri())
    page.wait_for_selector("body[data-ready]")


def middle_of(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


@pytest.mark.slow
@pytest.mark.parametrize(("lat", "lon"), [(48, 11), (-17, 179.995), (86, 40)])
def test_each_group_of_distant_sites_is_read_where_it_is(page, tmp_path, lat, lon):
    sites = masts([0, 300], lat, lon)
    pl_ml.map_coverage("free-space", sites, radius_km=1, resolution_m=20, out="map", formats=["html"])
    show(page, tmp_path / "map/map.html")
    served = set()
    for _ in range(2):
        page.mouse.move(800, 450)
        page.mouse.move(820, 480)
        text = page.inner_text("#readout")
        rx_lat, rx_lon, level_dbm = map(float, re.findall(r"-?\d+\.\d+", text)[:3])
        there = pl_ml.predict("free-space", sites.assign(rx_lat=rx_lat, rx_lon=rx_lon, rx_height_m=1.5))
        assert level_dbm == pytest.approx(there.predicted_rx_power_dbm.max(), abs=0.4)
        served.add(re.search(r"Best server: (\w+)", text)[1])
        page.click("#next")
    assert served == {"M0", "M1"}


def test_two_fingers_zoom_and_the_base_map_waits_for_its_tick(page, tmp_path):
    options = {"radius_km": 1, "resolution_m": 50, "basemap": "http://tiles.invalid/{z}/{x}/{y}.png"}
    pl_ml.map_coverage("free-space", masts([0]), out="map", formats=["html"], **options)
    asked = []
    page.route("http://tiles.invalid/**", lambda route: (asked.append(route.request.url), route.abort()))
    fingers = page.context.new_cdp_session(page)
    fingers.send("Emulation.setTouchEmulationEnabled", {"enabled": True, "maxTouchPoints": 2})
    show(page, tmp_path / "map/map.html")
    scale = page.locator(".leaflet-control-scale")
    before = scale.inner_text()
    for kind, apart in (("touchStart", 30), ("touchMove", 60), ("touchMove", 150), ("touchEnd", 0)):
        points = [{"x": 700 + side * apart, "y": 400} for side in (-1, 1) if apart]
        fingers.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    expect(scale).not_to_have_text(before)
    assert not asked
    with page.expect_request("http://tiles.invalid/**"):
        page.click("#basemap")


def test_a_page_of_lines_and_points_needs_no_layers(page, tmp_path):
    ends = np.array([[-17, 179.99, -17, -179.99]])
    targets = pd.DataFrame(
        {"rx_lat": -17.002, "rx_lon": 179.995, "served": [1, 1, 0, 1], "served_today": [1, 0, 1, 0]}
    )
    nodes = Marks("Nodes", "#fff", ends.reshape(2, 2), ["west", "east"], "^")
    marks = [Marks("Links", "#009e73", ends, [NAME]), *target_marks(targets), nodes]
    (tmp_path / "mesh.html").write_text(web_map("Mesh", "One link.", Terrain(), marks), encoding="utf-8")
    show(page, tmp_path / "mesh.html")
    assert re.findall(r"Targets (.+)", page.inner_text("aside")) == ["served: 1", "won: 2", "lost: 1"]
    west, east = (middle_of(page.locator(".mark", has_text=name)) for name in ("west", "east"))
    assert west[0] < east[0]
    page.mouse.move((west[0] + east[0]) / 2, west[1])
    expect(page.locator(".leaflet-tooltip")).to_have_text(NAME)


def test_a_comparison_opens_on_its_change(page, tmp_path):
    today = masts([0])
    targets = masts([0.5, 1.2, 1.8]).rename(columns={"tx_lat": "rx_lat", "tx_lon": "rx_lon"})
    pl_ml.map_coverage(
        "free-space",
        today.assign(eirp_dbm=33),
        against=today,
        targets=targets[["rx_lat", "rx_lon"]],
        threshold_dbm=-61.5,
        radius_km=2,
        resolution_m=50,
        out="map",
    )
    show(page, tmp_path / "map/map.html")
    assert page.inner_text("#legend-title") == "Change in received power (dB)"
    assert page.inner_text("#ends").split() == ["-3", "-1.5", "0", "1.5", "3"]
    panel = page.inner_text("aside")
    assert re.findall(r"Targets (.+)", panel) == ["served: 1", "not served: 1", "won: 1"]
    assert float(re.search(r"won km²\s+(\S+)", panel)[1]) == pytest.approx(np.pi, abs=0.1)
    page.mouse.move(800, 450)
    expect(page.locator("#readout")).to_contain_text("Change in received power: 3.0 dB")


def test_the_ground_of_a_removed_site_does_not_look_unchanged(page, tmp_path):
    today = masts([0, 3])
    pl_ml.map_coverage("free-space", today.head(1), against=today, radius_km=1, resolution_m=50, out="map")
    show(page, tmp_path / "map/map.html")
    assert "Sites that the plan removes" in page.inner_text("aside")
    page.mouse.move(*middle_of(page.locator(".mark", has_text="M1")))
    expect(page.locator("#readout")).to_contain_text("Only today's sites reach here")

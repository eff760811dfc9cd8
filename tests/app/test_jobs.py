"""Users' jobs in a browser, on simulated logs. They share one app, and each starts by opening an empty project."""

import io
import re
import shlex
import shutil
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import numpy as np
import open_data
import pandas as pd
import phone_logs
import pytest
from map_files import layer, sample
from matplotlib.image import imsave
from planner import Page, browsing, running
from playwright.sync_api import expect
from simulated import campaign, hills, masts, network, surface

import pl_ml

pytestmark = pytest.mark.slow

PATTERN = "NAME a\nGAIN 10 dBi\n" + "".join(
    f"{cut} 360\n" + "".join(f"{angle} {min(angle, 360 - angle) / 9:.1f}\n" for angle in range(360))
    for cut in ("HORIZONTAL", "VERTICAL")
)


@pytest.fixture(scope="module")
def browser(chromium):
    with browsing(chromium) as context:
        yield context


@pytest.fixture(scope="module")
def mirror(tmp_path_factory):
    with open_data.Server() as server, pytest.MonkeyPatch.context() as patch:
        open_data.point_at(server, tmp_path_factory.mktemp("cache"), patch)
        patch.setenv("PL_ML_STREETS_URL", f"{server.url}/streets")
        patch.setenv("MLFLOW_DISABLE_TELEMETRY", "true")
        patch.delenv("MLFLOW_TRACKING_URI", raising=False)
        yield server


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("jobs") / "work"


@pytest.fixture(scope="module")
def address(folder, mirror):
    with running(folder) as found:
        yield found


@pytest.fixture
def user(browser, address):
    user, empty = Page(browser, address), io.BytesIO()
    with zipfile.ZipFile(empty, "w") as archive:
        archive.writestr("app.json", "{}")
    user.panel("Data")
    user.drop("log", "empty.zip", empty.getvalue())
    user.sees("Drop a log or open the sample")
    # The map is also empty while the last test's files are still being read.
    expect(user.page.get_by_test_id("progress")).to_have_text("Ready")
    expect(user.page.get_by_role("button", name="Remove")).to_have_count(0)
    yield user
    words = user.page.locator(".side").inner_text().partition("The same in a terminal")[0]
    user.page.close()
    faults, browser.faults[:] = list(browser.faults), []
    assert faults == []
    assert not re.search(r"--[a-z]|\.comparing|inputs/", words)


def planning(user, sites, radius_km=1, model="hata"):
    user.drop_table("sites", "masts.csv", sites)
    expect(user.site(sites.tx_id[0])).to_be_visible()
    user.panel("Plan")
    user.type("Radius (km)", radius_km)
    user.choose("Model", model)
    user.sees(f"{model}: ")
    user.settled()


def plan_in(folder):
    return pd.read_csv(folder / "sites.csv", index_col="tx_id")


def accept(user, words):
    finding = user.page.locator(".finding").filter(has_text=words)
    finding.get_by_role("button").click()
    expect(finding).to_have_count(0)


def test_typed_values_go_with_their_log(user, folder):
    user.drop_table("log", "first.csv", campaign(90).drop(columns="frequency_mhz"))
    user.sees("it still needs: Frequency")
    user.type("Frequency (MHz)", 0.87)
    user.sees("0.87 GHz is 870")
    user.field("Frequency (MHz)").click()
    for typed in ("1840", "2.5"):
        user.page.keyboard.type(typed, delay=300)  # Slowly, so that the first value is read meanwhile.
        user.page.keyboard.press("Tab")
    user.sees("1,840 MHz")
    user.lacks("0.87 GHz is 870")
    user.type("EIRP (dBm)", 33)
    user.panel("Plan")
    user.sees("33 dBm · 1840 MHz")
    assert "rx_height_m = 2.5" in (folder / "campaign.toml").read_text()

    user.panel("Data")
    second = campaign(120).assign(frequency_mhz=[806, 1800, 2630] * 40)
    user.drop_table("log", "second.csv", second.rename(columns={"frequency_mhz": "Freq (MHz)"}))
    user.sees("806 to 2,630 MHz")
    for label in ("Frequency (MHz)", "EIRP (dBm)"):
        expect(user.field(label)).to_have_value("")
    assert "[constants]" not in (folder / "campaign.toml").read_text()
    for label, header in {"Frequency": "Freq (MHz)", "Path loss": "path_loss_db"}.items():
        picker = user.page.locator(".q-select", has=user.page.get_by_text(label, exact=True))
        expect(picker).to_contain_text(header)

    user.drop_table("log", "third.csv", campaign(60).assign(frequency_mhz=0.87))
    user.sees("0.87 MHz is too low")
    user.lacks("No faults")


def test_one_gateway_is_described_in_the_page_and_trained_as_typed(user, folder):
    east_m = np.linspace(100, 1300, 200)
    walk = phone_logs.log(np.column_stack([east_m, 100 * np.sin(east_m / 150)]))
    packets = walk.drop(columns="tx_id").rename(columns={"rx_power_dbm": "rssi"})
    packets = packets.assign(snr=(packets.rssi + 97).clip(upper=10).round(1), fcnt=range(200))
    user.drop_table("log", "packets.csv", packets[packets.rssi > -104].round({"rssi": 0}))
    for label in ("Site latitude (°)", "Site longitude (°)", "Receiver's limit (dBm)", "EIRP (dBm)"):
        expect(user.field(label)).to_be_visible()
    for label in ("Only the strongest cell", "by its SNR", "Packet counter"):
        user.sees(label)
    assert "--" not in user.page.locator(".side").inner_text()
    typed = {
        "Antenna height (m)": 3,
        "Frequency (MHz)": 869.525,
        "EIRP (dBm)": 22,
        "Receiver height (m)": 1.5,
    }
    for label, value in typed.items():
        user.page.get_by_label(label, exact=True).first.fill(str(value))
        user.page.keyboard.press("Enter")
    user.panel("Plan")
    user.go_to(*phone_logs.MAST)
    user.add_site(*phone_logs.MAST)
    user.sees("3 m · 22 dBm · 869.525 MHz")
    user.press("Use these as the log's site list")
    user.panel("Data")
    user.sees("Site list: sites.csv")
    user.sees("869.52 MHz")
    links = pl_ml.load_campaign(folder).links
    assert links[["tx_height_m", "frequency_mhz", "budget_dbm"]].drop_duplicates().to_numpy().tolist() == [
        [3, 869.525, 22]
    ]
    accept(user, "negative SNR")
    expect(user.page.get_by_role("checkbox", name="by its SNR")).to_be_checked()
    user.sees("like a packet counter")
    accept(user, "like a packet counter")
    user.sees(re.compile(r"^\d+ of \d+ links"))
    assert pl_ml.load_campaign(folder).table.missed.any()


def test_a_log_with_no_sites_shows_its_circles_and_one_gateway_can_be_typed(user, folder):
    user.drop_table("log", "phone.csv", phone_logs.log(phone_logs.area(150, half_m=400, east_m=700)))
    user.sees("1 was located")
    user.shows_place(*phone_logs.MAST)
    user.type("Site latitude (°)", phone_logs.MAST[0])
    user.type("Site longitude (°)", phone_logs.MAST[1])
    user.sees("it still needs: Frequency")
    user.lacks("was located")
    assert plan_in(folder)[["tx_lat", "tx_lon"]].to_numpy().tolist() == [list(phone_logs.MAST)]


def test_the_sample_gives_way_to_a_list_and_a_log_and_can_be_undone(user, folder):
    table = network(60).round(6)
    of_sites = [name for name in table if name.startswith("tx_") or name == "frequency_mhz"]
    user.press("Open the sample")
    user.sees("12 rows left out")
    user.drop_table("sites", "own-sites.csv", table[of_sites].drop_duplicates())
    user.sees("Site list: own-sites.csv")
    user.drop_table("log", "own.csv", table[["tx_id", *table.columns.difference(of_sites)]])
    user.sees("360 read")
    user.sees("Site list: own-sites.csv")
    expect(user.page.locator(".site")).to_have_count(6)
    user.shows_place(48, 11)

    user.choose("Antenna height unit", "ft")
    user.sees("Undo my corrections")
    user.press("Open the sample")
    user.sees("12 rows left out")
    user.press("Undo opening the sample")
    user.sees("360 read")
    assert pl_ml.load_campaign(folder).links.tx_height_m.max() == pytest.approx(30 * 0.3048)


def test_a_finding_of_the_audit_is_accepted(user, folder):
    log = network(500, masts=3, seed=1)
    user.drop_table(
        "log", "scan.csv", log.assign(tx_azimuth_deg=log.tx_azimuth_deg.mask(log.tx_id == "0-120", 300))
    )
    user.sees("0-120 is listed at 300°")
    accept(user, "0-120 is listed at 300°")
    user.sees("agree with the readings: 9")
    accept(user, "1 row kept")
    user.sees("1 row left out")
    links = pl_ml.load_campaign(folder).links
    assert links.tx_azimuth_deg[links.tx_id == "0-120"].mean() == pytest.approx(120, abs=35)
    assert plan_in(folder).tx_azimuth_deg["0-120"] == pytest.approx(120, abs=35)


def test_a_comparison_is_saved_whole_and_grows_old_with_its_inputs(user, folder, tmp_path, cli, monkeypatch):
    user.drop_table("log", "drive.csv", campaign(150).assign(eirp_dbm=40))
    user.press("My files")
    user.drop("dem", hills(tmp_path))
    user.sees("ground profiles")
    user.panel("Compare")
    user.page.get_by_role("button", name="Compare models").dblclick()
    user.sees("Model to use")
    rows = user.page.locator(".q-table tbody tr")
    expect(rows.first).to_be_visible()
    for count in re.findall(r"of the (\d+) compared", user.page.locator(".side").inner_text()):
        assert int(count) == rows.count()
    with closing(sqlite3.connect(folder / "mlflow/mlflow.db")) as store:
        runs = store.execute("SELECT name FROM runs WHERE status = 'FINISHED'").fetchall()
    assert [name for (name,) in runs if "benchmark" in name] == ["benchmark drive.csv"], runs

    user.panel("Plan")
    user.settled()
    user.panel("Save")
    user.press("Make the calibration report")
    user.sees("The calibration report (")
    assert b"k1" in user.download("coefficients.csv")
    assert b".comparing" not in user.download("calibration.html")
    everything = user.download("project.zip")
    zipfile.ZipFile(io.BytesIO(everything)).extractall("unpacked")
    for made in ("map", "results", "calibration"):
        shutil.rmtree(f"unpacked/{made}")
    Path("unpacked/model.plml").unlink()
    commands = user.page.get_by_test_id("commands").inner_text().splitlines()
    with monkeypatch.context() as patch:
        patch.chdir("unpacked")
        assert [cli(*shlex.split(command)[1:]).exit_code for command in commands] == [0] * 4
    shown = layer("rx_power", folder / "map")
    assert np.allclose(layer("rx_power", "unpacked/map"), shown, atol=1e-3, equal_nan=True)

    user.panel("Data")
    first = (tmp_path / "dem.tif").read_bytes()
    user.drop("dem", surface(tmp_path / "dem.tif", lambda x, y: 480, 10.97, 48.03, 0.0003, 200))
    user.panel("Compare")
    user.sees("Old: the data or the terrain has changed")
    user.panel("Plan")
    user.sees("Old model")
    kept = {file.read_bytes() for file in (folder / "inputs").rglob("dem.tif")}
    assert kept >= {first, (tmp_path / "dem.tif").read_bytes()}

    user.panel("Data")
    user.drop_table("log", "other.csv", campaign(60, sites=2, seed=3).replace({"S0": "N0", "S1": "N1"}))
    expect(user.page.locator(".site-name")).to_have_text(["N0", "N1"])
    user.panel("Save")
    user.sees("The trained model (model.plml), old")

    user.panel("Data")
    user.drop("log", "project.zip", everything)
    user.sees("150 read")
    user.panel("Save")
    user.sees("The trained model (model.plml)")
    user.lacks(", old")
    user.panel("Plan")
    user.settled()
    assert np.allclose(layer("rx_power", folder / "map"), shown, atol=1e-3, equal_nan=True)


def test_a_few_readings_give_no_headline_and_are_not_planned_with(user):
    user.drop_table("log", "few.csv", campaign(12, sites=1))
    user.sees("12 read")
    user.panel("Compare")
    user.press("Compare models")
    user.sees("readings are too few")
    user.lacks("Error on undriven ground")
    user.panel("Plan")
    user.sees("auto, untrained")


def test_a_click_gives_what_the_map_shows(user, folder):
    planning(user, masts([0, 2.5]).assign(eirp_dbm=[60, 20]))
    pixels = sample(folder / "map", ["rx_power"], None)
    # M0 would be far stronger at M1's eastern rim, but that is beyond its radius.
    pixel = pixels.loc[(pixels.lat - 48).abs().add((pixels.lon - 11.044).abs()).idxmin()]
    user.click_at(pixel.lat, pixel.lon)
    spot = user.page.get_by_test_id("spot")
    expect(spot).to_contain_text("from M1")
    assert float(spot.inner_text().split()[0]) == pytest.approx(pixel.rx_power, abs=0.3)
    for width in (1280, 390):
        user.page.set_viewport_size({"width": width, "height": 800})
        expect(spot.locator("img")).to_be_visible()
        card, shown = spot.bounding_box(), user.map.bounding_box()
        assert card["x"] + card["width"] <= shown["x"] or card["y"] >= shown["y"] + shown["height"]
        assert shown["height"] > 300
        user.shows_place(pixel.lat, pixel.lon)
    user.panel("Data")
    user.drop_table("sites", "elsewhere.csv", masts([0], lat=10))
    user.shows_place(10, 11)
    expect(user.page.get_by_test_id("progress")).to_have_text("Ready")
    assert spot.count() == 0


def test_a_site_near_the_tiles_edge_is_mapped_and_the_rest_can_be_sea(user, folder, tmp_path):
    user.press("My files")
    user.drop("dem", surface(tmp_path / "N48E011.tif", lambda x, y: 3, 11, 49, 1 / 600, 600))
    user.shows_place(48.5, 11.5)
    planning(user, masts([0.5], lat=48.5), radius_km=2, model="itm")
    on_land = np.isfinite(layer("rx_power", folder / "map")).sum()
    assert on_land > 10_000
    user.sees("Part of the disc is left empty")
    user.page.get_by_role("checkbox", name="Missing ground is sea").click()
    user.lacks("Part of the disc is left empty")
    user.settled()
    assert np.isfinite(layer("rx_power", folder / "map")).sum() > 1.3 * on_land


def test_sectors_are_aimed_and_move_with_their_mast(user, folder):
    planning(user, masts([0]))
    user.edit_site("M0", {"Beam across (°)": 60})
    expect(user.page.get_by_role("dialog").get_by_role("alert")).to_contain_text("Give the azimuth")
    user.page.get_by_role("dialog").get_by_role("button", name="Close").click()
    user.lacks("Give the azimuth")
    user.edit_site("M0", {"Azimuth (°)": 90})
    user.sees("90°")
    user.settled()
    level_dbm = layer("rx_power", folder / "map")
    row = level_dbm[len(level_dbm) // 2]
    assert row[-20] - row[19] > 15

    user.panel("Data")
    user.drop_table("sites", "sectors.csv", masts([0, 0, 1]).assign(tx_azimuth_deg=[0, 180, 90]))
    user.panel("Plan")
    expect(user.page.locator(".site")).to_have_count(3)
    user.settled()
    user.drag("M1", 48.004, 10.997)
    user.sees("Undo the move")
    places = plan_in(folder)[["tx_lat", "tx_lon"]]
    assert places.loc["M0"].tolist() == places.loc["M1"].tolist() == pytest.approx([48.004, 10.997], abs=3e-4)
    assert places.tx_lat["M2"] == pytest.approx(48)


def test_the_change_the_links_and_proposed_sites(user, folder, tmp_path):
    user.press("My files")
    user.drop("dem", hills(tmp_path))
    planning(user, masts([-1, 0]).assign(eirp_dbm=10))
    homes = masts([-1.25, -1.2, -0.1, 1.2, 1.9]).filter(["tx_lat", "tx_lon"]).set_axis(["lat", "lon"], axis=1)
    user.drop_table("targets", "homes.csv", homes)
    legend = user.page.locator(".legend")
    expect(legend).to_contain_text("Address not served")
    user.drag("M0", 48, 11.013)
    user.choose("Layer", "Change from today")
    for words in ("Change", "Address won", "Address lost"):
        expect(legend).to_contain_text(words)
    user.settled()
    user.sees(re.compile(r"it wins 0\.3\d km² and loses 0\.3\d; of the targets, it wins 1 and loses 2"))

    user.page.get_by_role("checkbox", name="Show the links").click()
    expect(user.page.locator("path.link")).to_have_count(1)
    user.sees("hear each other at the threshold: 1 of 1")
    user.press("Propose")
    expect(user.site("New site 1")).to_be_visible()
    assert plan_in(folder).tx_lon["New site 1"] < 10.995
    user.settled()
    user.lacks("Address lost")


def test_the_street_map_and_the_terrain_are_fetched_only_when_asked_for(user, mirror):
    mirror.add_dem("N48E011", lambda lat, lon: 500 + 900 * (lon - 11), (360, 360))
    planning(user, masts([0], lat=48.5, lon=11.5))
    assert mirror.asked == []
    user.panel("Data")
    user.press("Download")
    user.panel("Plan")
    user.choose("Layer", "Line of sight")
    expect(user.page.locator(".legend")).to_contain_text("Blocked")
    expect(user.page.locator(".leaflet-relief-pane img")).to_be_visible()
    user.sees("Terrain: Copernicus")
    assert set(mirror.tiles_asked) == {f"{open_data.dem_stem('N48E011')}.tif"}

    imsave(tile := io.BytesIO(), np.zeros((8, 8)), format="png")
    zoom = user.page.evaluate("Math.round(planner.map.getZoom())")
    x, y = user.page.evaluate("(zoom) => Object.values(planner.map.project([48.5, 11.5], zoom))", zoom)
    mirror.files[path := f"/streets/{zoom}/{x // 256:.0f}/{y // 256:.0f}.png"] = tile.getvalue()
    assert not any(asked.startswith("/streets") for asked in mirror.asked)
    user.page.get_by_role("checkbox", name="Street map").click()
    expect(user.page.locator(f".leaflet-tile-loaded[src$='{path}']")).to_be_visible()
    user.sees("OpenStreetMap contributors")
    user.page.get_by_role("checkbox", name="Street map").click()
    expect(user.page.locator("img.leaflet-tile")).to_have_count(0)


def test_a_moved_folder_keeps_its_antenna_and_deleted_sites_stay_deleted(browser, tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    with running(first) as address:
        user = Page(browser, address)
        user.drop_table("log", "drive.csv", campaign(60, sites=1).filter(regex="^tx_id|^rx_|^path"))
        planning(user, masts([0]).assign(tx_id="S0", tx_azimuth_deg=45))
        user.site("S0").click()
        user.drop("antenna", "panel.msi", PATTERN.encode())
        user.sees("Pattern: panel.msi")
        user.page.get_by_role("dialog").get_by_role("button", name="Save").click()
        user.press("Use these as the log's site list")
        user.sees("Undo using the sites")
        user.settled()
        user.page.close()
    before, plan = layer("rx_power", first / "map"), plan_in(first)
    assert plan.tx_pattern.tolist() == ["inputs/antennas/panel.msi"]
    first.rename(second)
    shutil.rmtree(second / "map")
    with running(second) as address:
        user = Page(browser, address)
        user.sees("60 read")
        user.panel("Plan")
        user.settled()
        assert plan_in(second).equals(plan)
        assert np.array_equal(layer("rx_power", second / "map"), before, equal_nan=True)
        user.site("S0").click()
        user.press("Delete site")
        expect(user.page.locator(".site")).to_have_count(0)
        user.page.close()
    with running(second) as address:
        user = Page(browser, address)
        user.sees("60 read")
        expect(user.map).to_have_attribute("data-dots", "60")
        assert user.page.locator(".site").count() == len(plan_in(second)) == 0
        user.page.close()
    assert browser.faults == []

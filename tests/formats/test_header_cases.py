"""Headers that are easily misread, followed through to the loss. Hata is 143.42 dB at the cases' point."""

import logging
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pl_ml

CASES = Path(__file__).parents[1] / "cases"
PHONE = {"rx_height_m": 1.5}
POINT = pd.DataFrame({"lat": [47.025], "lon": [8.05]})
SITE = {"Site": "A", "Latitude": 47.025, "Longitude": 8.01, "Frequency (MHz)": 900}


def predicted(sites, **sources):
    return pl_ml.predict("hata", POINT, transmitters=sites, **{"constants": PHONE} | sources).iloc[0]


def site_list(columns):
    pd.DataFrame([SITE | columns]).to_csv("sites.csv", index=False)
    return "sites.csv"


def site(columns, **constants):
    """The one link of a site with these columns."""
    return pl_ml.load_campaign(POINT, transmitters=site_list(columns), constants=constants).links.iloc[0]


def log(columns, **constants):
    table = pd.DataFrame(columns).assign(distance_km=1.0)
    return pl_ml.load_campaign(table, constants=constants).table


@pytest.mark.parametrize(
    ("sites", "level_dbm"),
    [
        ("site-columns-ignored/gain.csv", -86.42),
        ("site-columns-ignored/gain_dbd.csv", -83.27),
        ("site-columns-ignored/gain_db.csv", -83.42),
        ("site-columns-ignored/tilt.csv", -97.02),
        ("site-columns-ignored/azimuth.csv", -108.42),
        ("site-height-wins/sites.csv", 50 - 143.42),
        ("power-units/power_w.csv", -100.41),
        ("power-units/erp.csv", -91.27),
        ("power-units/eirp_w.csv", -93.42),
        ("power-units/eirp_dbw.csv", -93.42),
    ],
)
def test_a_site_list_gives_its_level(sites, level_dbm):
    assert predicted(CASES / sites).predicted_rx_power_dbm == pytest.approx(level_dbm, abs=0.006)


@pytest.mark.parametrize(
    ("sites", "radius_km", "area"),
    [("site-columns-ignored/gain.csv", 10, "171.87 of"), ("power-units/power_w.csv", 1, "(100.0%)")],
)
def test_a_map_reads_the_budget(cli, sites, radius_km, area):
    grid = ("--radius-km", radius_km, "--resolution-m", 200, "--formats", "tif", "--out", "map")
    assert area in cli("coverage", "hata", CASES / sites, *grid).stdout


def test_a_mapped_column_keeps_its_unit_and_is_echoed(caplog):
    folder = CASES / "mapped-unit-ignored"
    with caplog.at_level(logging.INFO):
        assert pl_ml.load_campaign(folder / "w.toml").links.path_loss_db.tolist() == pytest.approx([143])
    assert "EIRP (W) as eirp_dbm (W to dBm)" in caplog.text
    assert pl_ml.load_campaign(folder / "dbw.toml").links.path_loss_db.tolist() == pytest.approx([143])
    assert pl_ml.predict("hata", folder / "ft.toml").predicted_path_loss_db[0] == pytest.approx(
        143.30, abs=0.005
    )
    assert pl_ml.load_campaign(folder / "dist.toml").links.distance_km.tolist() == pytest.approx([0.3048])


@pytest.mark.parametrize(
    ("case", "name", "sites", "constants", "span"),
    [
        ("rxlev-units", "rxlev.csv", "gsm.csv", {}, "102 to 153 dB"),
        ("level-takes-rssi", "log.csv", "sites.csv", {}, "92 to 153 dB"),
        ("ue-tx-power", "log.csv", "sites.csv", {"eirp_dbm": 18}, "92 to 153 dB"),
    ],
)
def test_a_log_gives_its_losses(case, name, sites, constants, span):
    result = pl_ml.check(CASES / case / name, transmitters=CASES / case / sites, constants=PHONE | constants)
    assert result.summary["Path loss"] == span


def test_the_phones_power_is_not_the_sites(cli):
    folder = CASES / "ue-tx-power"
    said = cli(
        "check", folder / "log.csv", "--transmitters", folder / "sites.csv", "--set", "rx_height_m=1.5"
    ).stdout
    assert "still needs: eirp_dbm" in said
    assert "column Tx Power is not used: it varies" in said
    assert "No findings" not in said


def test_a_beacons_own_steps_of_power_are_kept():
    assert log({"RSSI": [-90, -95, -99], "Tx Power": [14, 11, 8]}).tx_power_dbm.tolist() == [14, 11, 8]


def test_a_site_above_sea_level_maps_as_its_mast():
    folder = CASES / "site-above-sea-level"
    mast = pd.read_csv(folder / "sites.csv").drop(columns="tx_altitude_m").assign(tx_height_m=30)
    for sites, out in ((folder / "sites.csv", "a"), (mast, "b")):
        pl_ml.map_coverage("hata", sites, radius_km=0.5, dem=folder / "dem.tif", formats=["tif"], out=out)
    assert Path("a/path_loss.tif").read_bytes() == Path("b/path_loss.tif").read_bytes()
    link = pl_ml.analyse_link(
        (47.025, 8.05),
        (47.025, 8.055),
        frequency_mhz=900,
        rx_height_m=2,
        models=["free-space"],
        dem=folder / "dem.tif",
        constants={"tx_height_asl_m": 230},
    )
    assert link.facts["tx_height_m"] == pytest.approx(30)


def test_a_height_above_sea_level_needs_ground_beneath_it():
    assert site({"Antenna Height (ft AMSL)": 1000, "Ground Elevation": 274.8}).tx_height_m == pytest.approx(
        30
    )
    assert site({"Height": 99, "Cota": 200}, tx_height_asl_m=230).tx_height_m == 30
    with pytest.raises(pl_ml.InputError, match="ground under the site is not known"):
        site({"tx_height_asl_m": 230})
    with pytest.raises(pl_ml.InputError, match=r"30 m, which is not above the ground at 200"):
        site({"tx_height_asl_m": 30, "Cota": 200})


def test_anatels_list_is_read():
    first = pd.read_csv(CASES / "coverage-cannot-map-columns/anatel.csv").head(1)
    first.to_csv("sites.csv", index=False)
    link = pl_ml.load_campaign(POINT, transmitters="sites.csv").links.iloc[0]
    expected = {"frequency_mhz": 1842.5, "tx_height_m": 40, "tx_tilt_deg": 4, "tx_beamwidth_h_deg": 65}
    assert link[[*expected, "budget_dbm"]].tolist() == pytest.approx([*expected.values(), 46.0206 + 17])


@pytest.mark.parametrize("name", ["alt", "Altitude (m)", "Site Height", "Antenna Elevation (m)"])
def test_an_unclear_height_is_neither_mast_nor_ground(caplog, name):
    assert not {"tx_height_m", "tx_ground_m"} & set(site({name: 150}).index)
    assert f"column {name} is not used" in caplog.text


def test_a_low_site_height_is_the_mast_with_a_warning(caplog):
    assert site({"Site Height": 30}).tx_height_m == 30
    assert "column Site Height is taken as the antenna's height" in caplog.text


@pytest.mark.parametrize(
    ("columns", "name", "value"),
    [
        ({"Tower Height": 60, "Antenna Height": 30}, "tx_height_m", 30),
        ({"Height (ft)": 98, "Height (m)": 30}, "tx_height_m", 30),
        ({"Height": "100 ft"}, "tx_height_m", 30.48),
        ({"Total Tilt": 8, "E-Tilt": 6}, "tx_tilt_deg", 8),
        ({"Tilt": 8, "E-Tilt": 6, "M-Tilt": 2}, "tx_tilt_deg", 8),
        ({"E-Tilt": 6, "M-Tilt": None}, "tx_tilt_deg", 6),
        ({"Uptilt": 2}, "tx_tilt_deg", -2),
        ({"Power": 43, "Total Loss": 4, "Cable Loss": 3}, "budget_dbm", 39),
        ({"Power": 43, "Cable Loss": -3}, "budget_dbm", 40),
        ({"Power": 43, "Rx Cable Loss": 3, "Building Loss": 12, "Diversity Gain": 3}, "budget_dbm", 43),
        ({"Power (%)": 50, "EIRP": 60}, "budget_dbm", 60),
        ({"eirp_dbm": None, "ERP (kW)": 1}, "budget_dbm", 62.15),
    ],
)
def test_the_more_specific_column_wins(columns, name, value):
    assert site(columns)[name] == pytest.approx(value)


@pytest.mark.parametrize(
    "columns",
    [
        {"Tilt": 4, "Electrical Tilt": 6},
        {"Tilt": 4, "Mechanical Tilt": 4},
        {"Height (ft)": 30, "Height (m)": 30},
        {"Losses": 1, "Feeder Loss": 3},
        {"Power (W)": 20, "Power (dBm)": 20},
        {"Power (%)": 50},
        {"Power (hp)": 2},
        {"Power (dB)": 13},
        {"EIRP": 120},
        {"ERP": 50},
        {"Cable Loss (dB/100m)": 4},
        {"Electrical Tilt": 60},
        {"Azimuth (magnetic)": 60},
        {"Gain": 170},
        {"Azimuth": 900},
    ],
)
def test_a_site_list_that_could_be_misread_is_refused_by_name(columns):
    with pytest.raises(pl_ml.InputError) as error:
        site(columns)
    assert all(name in str(error.value) for name in columns)


def test_set_replaces_a_quantity_in_any_form():
    assert site({"EIRP (W)": 100}, erp_w=100).budget_dbm == pytest.approx(52.15)
    assert site({"Power": 43, "Gain": 17}, tx_gain_dbd=10).budget_dbm == pytest.approx(55.15)


@pytest.mark.parametrize("name", ["Signal", "RSRP", "Signal (ASU)"])
def test_levels_that_are_not_dbm_are_not_read(caplog, name):
    assert "rx_power_dbm" not in log({name: [12, 25, 31]})
    assert f"column {name} is not used" in caplog.text


def test_fill_values_stay_for_screening_when_a_level_is_converted():
    assert log({"RxLev": [10, 255, 63]}).rx_power_dbm.tolist() == [-100, 255, -47]
    assert log({"RSRP (0.1 dBm)": [-999, 32767]}).rx_power_dbm.tolist() == pytest.approx([-99.9, 32767])


def test_our_own_output_reads_back_unchanged_and_without_warnings(caplog):
    first = pl_ml.predict(
        "hata", POINT, transmitters=CASES / "site-columns-ignored/tilt.csv", constants=PHONE
    )
    caplog.clear()
    assert (
        pl_ml.predict("hata", first).predicted_rx_power_dbm.tolist() == first.predicted_rx_power_dbm.tolist()
    )
    assert "is not used" not in caplog.text


def mapped(header, row, lines):
    Path("a.csv").write_text(f"{header}\n{row}\n")
    Path("a.toml").write_text(f'measurements = "a.csv"\n[constants]\ndistance_km = 1\n[columns]\n{lines}')
    return pl_ml.load_campaign("a.toml").table.iloc[0]


@pytest.mark.parametrize(
    ("header", "row", "line", "value"),
    [
        ("d", "250", 'distance_km = "d [m]"', 0.25),
        ("s", "20", 'rx_power_dbm = "s [GSM ASU]"', -73),
        ("s", "85", 'rx_power_dbm = "s [-dBm]"', -85),
        ("Level (Samsung)", "-85", 'rx_power_dbm = "Level (Samsung)"', -85),
        ("a,b", "6,2", 'tx_tilt_deg = "a + b"', 8),
        ("ERP (W)", "100", 'eirp_dbm = "ERP (W)"', 52.15),
        ("P (dBm)", "40", 'tx_power_w = "P (dBm)"', 10),
        ("G (dBi)", "17", 'tx_gain_dbd = "G (dBi)"', 14.85),
    ],
)
def test_a_mapping_can_state_a_unit_or_a_sum(header, row, line, value):
    assert mapped(header, row, line)[line.split()[0]] == pytest.approx(value)


@pytest.mark.parametrize("name", ["Height (floors)", "Height (furlongs)", "Height (dBm)"])
def test_a_mapped_unit_that_cannot_be_converted_is_refused(name):
    with pytest.raises(pl_ml.InputError, match="so it cannot be tx_height_m"):
        mapped(name, "3", f'tx_height_m = "{name}"')


def test_check_warns_of_unused_columns_and_of_a_file_that_it_cannot_use(cli):
    pd.DataFrame({"distance_km": [1, 2], "path_loss_db": [120, 130]}).to_csv("a.csv", index=False)
    said = cli("check", "a.csv").stdout
    assert "cannot be used" in said
    assert "No findings" not in said
    unused = {"Antenna Gain": 17, "Cable Loss": 3, "Drone Height": 80, "rigpower": 5}
    pd.read_csv("a.csv").assign(**unused, Speed=30).to_csv("a.csv", index=False)
    findings = pl_ml.check("a.csv").findings
    assert [message.split("column ")[1].split(" is ")[0] for message in findings.message] == list(unused)


def test_a_written_campaign_gives_the_same_links(cli):
    shutil.copytree(CASES / "site-columns-ignored", "in")
    odd = 'Gain "x"\n[budget]\\'
    pd.read_csv("in/tilt.csv").assign(**{odd: 3, "Gain": 17}).to_csv("in/tilt.csv", index=False)
    rows = {
        "lat": 47.025,
        "lon": np.repeat([8.05, 8.06], 12),
        "point": np.repeat([1, 2], 12),
        "RxLev": range(24),
    }
    pd.DataFrame(rows).to_csv("in/log.csv", index=False)
    flags = ("--transmitters", "in/tilt.csv", "--set", "rx_height_m=1.5", "--set", "erp_w=100")
    flags += ("--set", "tx_height_m=45")
    assert cli("check", "in/log.csv", *flags, "--write", "to/campaign.toml").exit_code == 0
    constants = PHONE | {"erp_w": 100, "tx_height_m": 45}
    expected = pl_ml.load_campaign("in/log.csv", transmitters="in/tilt.csv", constants=constants).links
    text = Path("to/campaign.toml").read_text()
    assert 'tx_tilt_deg = "Electrical Tilt + Mechanical Tilt"' in text
    pl_ml.check("to/campaign.toml", write="again.toml")
    for file in ("to", "again.toml"):
        pd.testing.assert_frame_equal(pl_ml.load_campaign(file).links, expected, check_like=True)
    for taken in ("to/campaign.toml", "in/log.csv"):
        assert cli("check", "in/log.csv", "--write", taken).exit_code == 2
    assert Path("to/campaign.toml").read_text() == text


def test_each_server_of_a_point_stands_on_its_own_ground():
    sites = {"Site": ["A", "B"], "lat": 47.025, "lon": [7.5, 8.01], "Freq": 900, "EIRP": 50}
    pd.DataFrame(sites | {"Antenna Altitude": [500, 230], "Cota": [400, 200]}).to_csv(
        "sites.csv", index=False
    )
    assert predicted("sites.csv").predicted_rx_power_dbm == pytest.approx(-93.42, abs=0.005)


def test_every_part_of_a_long_file_is_read_as_the_first(monkeypatch):
    monkeypatch.setattr("pl_ml.campaign.parts.PART_ROWS", 200)
    power_dbm = np.r_[np.arange(1000) % 20, np.full(1000, 23)]
    rows = {"dist_m": 1000, "Freq": 1000, "RSRP": -90, "Tx Power": power_dbm}
    pd.DataFrame(rows).to_csv("a.csv", index=False)
    assert pl_ml.predict_file("free-space", "a.csv", "out.csv")["predicted"] == 2000
    written = pd.read_csv("out.csv")
    assert "tx_power_dbm" not in written
    assert written.predicted_path_loss_db.to_numpy() == pytest.approx(92.45, abs=0.01)

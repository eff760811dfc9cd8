"""Values that take more than one column to state, and columns that look like another quantity."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pl_ml

POINT = pd.DataFrame({"rx_lat": [-8.01], "rx_lon": [-35.0], "rx_height_m": [1.5]})
PLACED = {"Lat": -8, "Lon": -35, "Freq": 900}
SITE = PLACED | {"Height": 30}


def links(header, *rows, base=SITE, log=POINT, **sources):
    """The links from each listed site to one point."""
    table = pd.read_csv(io.StringIO("\n".join([header, *rows])), dtype=str)
    names = list("ABC"[: len(rows)])
    table.assign(Site=names, **base).to_csv("sites.csv", index=False)
    log = log.merge(pd.DataFrame({"tx_id": names}), how="cross")
    return pl_ml.load_campaign(log, transmitters="sites.csv", **sources).links


def read(header, *rows, **constants):
    table = pd.read_csv(io.StringIO("\n".join([header, *rows])))
    return pl_ml.load_campaign(table, constants={"tx_lat": 0, "tx_lon": 0} | constants).table


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Lat Deg,Lat Min,Lat Sec,Lon Deg,Lon Min,Lon Sec", "-8,30,36,-35,15,0"),
        (
            "lat_degrees,lat_minutes,lat_seconds,lat_direction,long_degrees,long_minutes,long_direction",
            "8,30,36,S,35,15,W",
        ),
        ("LatD,LatM,LatS,NS,LonD,LonM,LonS,EW", "8,30,36,S,35,15,0,W"),
        (
            "Graus Latitude,Minutos Latitude,Hemisfério,Graus Longitude,Minutos Longitude,L/O",
            "8,30.6,Sul,35,15,O",
        ),
        ("Latitude,Min,Sec,Longitude,Min.1,Sec.1", "-8,30,36,-35,15,0"),
        ("Lat,N/S,Lon,E/W", "8.51,S,35.25,W"),
        ("Lat Grados,Lat Minutos,Lat Segundos,Lon Grados,Lon Minutos", "-8,30,36,-35,15"),
        ("Lat Deg,Lat Decimal Minutes,Lon Deg,Lon Decimal Minutes", "-8,30.6,-35,15"),
        ("Latitude,Longitude,Lat (ms)", "-8.51,-35.25,20"),
        ("Lat,Lon,N/S,E/W", "-8.51,-35.25,S,W"),
        ("GPSLatitude,GPSLatitudeRef,GPSLongitude,GPSLongitudeRef", "8.51,South,35.25,West"),
        ("Lat,Lat Min,Lon,Lon Min", "-8.51,-9,-35.25,-36"),
        ("Lat,Lon", "08S303600,35W1500"),
        ("Lat,Lon", "8-30-36.0 S,35-15-00.0 W"),
    ],
)
def test_a_position_in_several_columns_or_a_regulators_form(header, row):
    site = links(header, row, base={"Height": 30, "Freq": 900}).iloc[0]
    assert (site.tx_lat, site.tx_lon) == pytest.approx((-8.51, -35.25))
    reading = read(header, row).iloc[0]
    assert (reading.rx_lat, reading.rx_lon) == pytest.approx((-8.51, -35.25))


def test_no_degrees_keep_their_sign_and_an_east_is_no_exponent():
    site = links("Lat Deg,Lat Min,Lon", "-0,30,008E0001", base={"Height": 30, "Freq": 900}).iloc[0]
    assert (site.tx_lat, site.tx_lon) == pytest.approx((-0.5, 8 + 1 / 3600))


@pytest.mark.parametrize(
    ("header", "rows", "column", "values"),
    [
        (
            "Power (dBm),Power Type,Gain",
            ["43,EIRP,17", "43,ERP,17", "43,Conducted,17"],
            "budget_dbm",
            [43, 45.15, 60],
        ),
        ("Power (dBm),Gain,Gain Ref", ["0,15,dBd", "0,15,dBi"], "budget_dbm", [17.15, 15]),
        ("Tilt,Tilt Direction", ["4,Up", "-4,Down", "3,"], "tx_tilt_deg", [-4, 4, 3]),
        ("Power (W),ERP/EIRP,Gain", ["100,ERP,10"], "budget_dbm", [52.15]),
        ("Antenna Height,Antenna Type", ["20,Panel"], "tx_height_m", [20]),
        ("Antenna Height,Datum", ["20,NAVD88"], "tx_height_m", [20]),
        ("Ground Height,Reference", ["20,AMSL"], "tx_ground_m", [20]),
        ("Tilt,Tilt Unit", ["45,0.1deg"], "tx_tilt_deg", [4.5]),
        ("Power (dBm),Feeder (dB),Jumper (dB),Combiner (dB)", ["43,3,1,3"], "budget_dbm", [36]),
        ("Power (dBm),Power (W)", ["43,", ",10"], "budget_dbm", [43, 40]),
        ("Antenna Height (')", ["100"], "tx_height_m", [30.48]),
    ],
)
def test_a_site_lists_value(header, rows, column, values):
    assert links(header, *rows)[column].tolist() == pytest.approx(values)
    pl_ml.check(POINT.assign(tx_id="A").pipe(saved), transmitters="sites.csv", write="campaign.toml")
    assert pl_ml.load_campaign("campaign.toml").links[column].iloc[0] == pytest.approx(values[0])


def saved(table):
    table.to_csv("log.csv", index=False)
    return "log.csv"


@pytest.mark.parametrize(
    ("header", "word"), [("Height Type", "AMSL"), ("AGL/AMSL", "AMSL"), ("Height Datum", "NAVD88")]
)
def test_a_height_says_in_another_column_where_it_is_from(header, word):
    found = links(
        f"Height,{header},Ground Elevation", f"130,{word},100", "25,AGL,100", "20,,100", base=PLACED
    )
    assert found.tx_height_m.tolist() == [30, 25, 20]


def test_a_row_with_no_fix_costs_no_other_its_sign():
    table = read("Lat,N/S,Lon,E/W", "8,S,35,W", "0,V,0,0", "8,,35,W")
    assert table.rx_lat.tolist() == pytest.approx([-8, 0, np.nan], nan_ok=True)


def test_empty_minutes_leave_the_position_unknown():
    table = read("Lat Deg,Lat Min,Lat Sec,Lon", "8,30,,35", "8,,,35")
    assert table.rx_lat.tolist() == pytest.approx([8.5, np.nan], nan_ok=True)


def test_a_frequency_may_have_a_space_for_thousands():
    assert read("Lat,Lon,Freq", "0.01,0,1 800").frequency_mhz.tolist() == [1800]


def test_an_earlier_prediction_follows_the_edited_site_list(caplog):
    def predicted(points, columns):
        pd.DataFrame([SITE | {"Site": "A"} | columns]).to_csv("sites.csv", index=False)
        return pl_ml.predict("free-space", points, transmitters="sites.csv")

    earlier = predicted(POINT, {"EIRP (dBm)": 50, "Azimuth": 0, "HBW": 65, "Tilt": 2})
    edited = {"Power (W)": 1, "Azimuth": None, "HBW": None}
    assert predicted(earlier, edited).predicted_rx_power_dbm[0] == pytest.approx(30 - 92.41, abs=0.02)
    assert "its tx_tilt_deg still apply" in caplog.text


@pytest.mark.slow
def test_a_cell_keeps_what_was_learned_when_another_row_lengthens_its_id():
    def listed(*cells):
        rows = [SITE | {"Site": site, "Sector": sector, "Lon": -35 + (site == "B")} for site, sector in cells]
        pd.DataFrame(rows).to_csv("sites.csv", index=False)
        return "sites.csv"

    places = pd.DataFrame({"Lat": np.linspace(-8.002, -8.03, 30), "rx_height_m": 1.5, "Sector": 1})
    log = pd.concat(
        places.assign(Site=site, Lon=lon, path_loss_db=np.linspace(100, 130, 30) + extra_db)
        for site, lon, extra_db in (("A", -35, 0), ("B", -34, 12))
    )
    model = pl_ml.train(log, transmitters=listed(("A", 1), ("B", 1)))
    before = model.predict(log, transmitters="sites.csv").predicted_path_loss_db
    after = model.predict(log, transmitters=listed(("A", 1), ("A", 2), ("B", 1)))
    assert after.tx_id.iloc[-1] == "B-1"
    assert np.allclose(after.predicted_path_loss_db, before)


@pytest.mark.parametrize(("row", "gap"), [("20,", "'B' has no gain"), (",17", "'B' has no power")])
def test_a_site_that_alone_lacks_a_term_is_warned_of(row, gap, caplog):
    links("Power (W),Gain", "20,17", row)
    assert gap in caplog.text


@pytest.mark.parametrize(
    ("header", "rows", "cause"),
    [
        ("Total Loss,Cable Loss", ["3,3", ",4"], "Total Loss is empty"),
        ("Power (dBm),Gain", ["43,-99"], "mark for an unknown"),
        ("Antenna Height", ["9999"], "mark for an unknown"),
        ("N/S", ["N"], "Lat is negative"),
    ],
)
def test_a_doubtful_site_list_is_refused(header, rows, cause):
    with pytest.raises(pl_ml.InputError, match=cause):
        links(header, *rows)


def write_pattern(name, tilt_deg):
    off_deg = (np.arange(360) - tilt_deg + 180) % 360 - 180
    vertical = "\n".join(f"{angle} {min(12 * (off / 7) ** 2, 30)}" for angle, off in enumerate(off_deg))
    horizontal = "\n".join(f"{angle} 0" for angle in range(360))
    Path(name).write_text(f"GAIN 17 dBi\nHORIZONTAL 360\n{horizontal}\nVERTICAL 360\n{vertical}\n")


@pytest.mark.parametrize("header", ["Pattern", "Antenna Pattern", "Arquivo da antena", "MSI"])
def test_a_pattern_under_any_header_keeps_its_tilt_beside_a_mechanical_one(header):
    write_pattern("a.msi", 8)
    site = links(f"Power (dBm),Azimuth,{header},Mechanical Tilt", "43,180,a.msi,2").iloc[0]
    assert (site.budget_dbm, site.tx_tilt_deg) == pytest.approx((60, 10))


@pytest.mark.parametrize(
    ("listed", "settings", "flags", "tilt_deg"),
    [
        ("", "", {"tx_pattern": "a.msi"}, 10),
        ("b.msi", "", {"tx_pattern": "a.msi"}, 10),
        ("", '[constants]\ntx_pattern = "a.msi"', {}, 10),
        ("b.msi", '[constants]\ntx_pattern = "a.msi"', {}, 5),
        ("b.msi", '[[overrides]]\ntx_id = "A"\ntx_pattern = "a.msi"', {}, 10),
        ("b.msi", '[[overrides]]\ntx_id = "A"\ntx_tilt_deg = 4', {}, 4),
        ("b.msi", "", {"tx_tilt_deg": 4}, 4),
    ],
)
def test_the_tilt_is_that_of_the_pattern_in_use(listed, settings, flags, tilt_deg):
    write_pattern("a.msi", 8)
    write_pattern("b.msi", 3)
    links("Azimuth,tx_pattern,Mechanical Tilt", f"180,{listed},2")
    POINT.to_csv("log.csv", index=False)
    Path("campaign.toml").write_text(f'measurements = "log.csv"\ntransmitters = "sites.csv"\n{settings}')
    assert pl_ml.load_campaign("campaign.toml", constants=flags).links.tx_tilt_deg.item() == tilt_deg


def test_a_model_that_remembers_its_pattern_adds_the_same_tilt():
    write_pattern("a.msi", 8)
    links("Power (dBm),Azimuth,Mechanical Tilt", "43,180,2")
    out_deg = np.linspace(0.002, 0.02, 40)
    log = POINT.merge(pd.Series(-40 - 2000 * out_deg, name="rx_power_dbm"), how="cross").assign(
        rx_lat=-8 - out_deg
    )
    pattern = {"tx_pattern": "a.msi"}
    model = pl_ml.train(log, model="log-distance", transmitters="sites.csv", constants=pattern)
    stated = model.predict(POINT, transmitters="sites.csv", constants=pattern | {"tx_tilt_deg": 10})
    remembered = model.predict(POINT, transmitters="sites.csv")
    assert remembered.predicted_rx_power_dbm.item() == pytest.approx(stated.predicted_rx_power_dbm.item())


@pytest.mark.parametrize(
    ("logged", "listed"), [("Cell ID (hex)", "Cell ID"), ("cell_id_hex", "Cell ID (dec)"), ("NodeHex", "eNB")]
)
def test_hexadecimal_ids_find_their_decimal_entries(logged, listed):
    pd.DataFrame(SITE | {listed: [10, 16, 485, 26], "Height": [11, 12, 13, 14]}).to_csv(
        "sites.csv", index=False
    )
    POINT.merge(pd.Series(["10", "1E5", "0x1a"], name=logged), how="cross").to_csv("log.csv", index=False)
    assert list(pl_ml.load_campaign("log.csv", transmitters="sites.csv").links.tx_height_m) == [12, 13, 14]


@pytest.mark.parametrize(
    ("header", "row"), [("Antenna", "absent.msi"), ("Antena", "6 dBi"), ("Backoff (dB)", "3")]
)
def test_a_column_that_may_matter_is_warned_of(header, row, caplog):
    links(header, row)
    assert f"column {header} is not used" in caplog.text


def test_an_eirp_that_is_not_the_lists_own_leaves_its_gain_unused_and_says_so(caplog):
    links("Gain (dBi)", "8", log=POINT.assign(eirp_dbm=16))
    assert "give it as tx_power_dbm" in caplog.text


def test_several_cells_against_one_listed_site_are_warned_of(caplog):
    pd.DataFrame([SITE | {"Site": "A"}]).to_csv("sites.csv", index=False)
    pl_ml.load_campaign(POINT.merge(pd.DataFrame({"PCI": [7, 8]}), how="cross"), transmitters="sites.csv")
    assert "2 cells by PCI" in caplog.text


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Current RSSI,Packet RSSI", "-115,-80"),
        ("RSSI,Packet RSSI", "-115,-80"),
        ("Attenuation (dB),Level (dBm)", "30,-80"),
    ],
)
def test_the_level_is_the_signals(header, row):
    table = read(f"Lat,Lon,{header}", f"0.01,0,{row}")
    assert table.rx_power_dbm.tolist() == [-80]
    assert "path_loss_db" not in table


def test_a_channels_number_is_no_frequency():
    assert read("Lat,Lon,Channel Frequency", "0.01,0,868").frequency_mhz.tolist() == [868]
    with pytest.raises(pl_ml.InputError, match="channel's number"):
        read("Lat,Lon,Frequency Channel", "0.01,0,1300")

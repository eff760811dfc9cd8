"""Logs laid out as their programs' sources write them, faults included. All values are invented."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pl_ml
from pl_ml.campaign.pipeline import load_with_defaults
from pl_ml.campaign.screening.relays import coarsened
from pl_ml.formats.tables import read_table, table_parts

COARSE = Path(__file__).parents[1] / "cases/mesh-coarse-position/rangetest.csv"
RADIO = {"rx_height_m": 1.5, "tx_height_m": 20, "eirp_dbm": 20, "frequency_mhz": 869.5}
HEADER = "time,from,sender name,sender lat,sender long,rx lat,rx long,rx elevation,rx snr,distance,hop limit,payload"


def written(text, name="log.csv"):
    Path(name).write_bytes(text.encode())
    return Path(name)


def rows(data):
    return load_with_defaults(data, {}, {}, whole=False).table


def packet(i, name="Base"):
    time = "??:??:??" if i == 1 else f"10:{i // 60:02}:{i % 60:02}"
    return (
        f'{time},-1468,{name},47.025000,8.010000,{47.03 + i / 1e4:f},8.020000,420,6.250000,900.5,3,"seq {i}"'
    )


@pytest.mark.parametrize("name", ["Base, roof", "A,1,2.5", 'The "hill", top', ""])
@pytest.mark.parametrize("header", [f"{HEADER},rx rssi", HEADER])
def test_an_rssi_after_the_line_break_goes_back_to_its_packet(header, name):
    table = rows(written(f"{header}\r\n" + "".join(f"{packet(i, name)}\n{-70 - i}," for i in range(4))))
    assert table.rx_power_dbm.to_dict() == {2: -70, 3: -71, 4: -72, 5: -73}
    assert table.rx_lat.tolist() == [47.03, 47.0301, 47.0302, 47.0303]
    assert set(table["sender name"].fillna("")) == {name}


def test_a_range_test_that_three_firmwares_added_to():
    text = (
        f"{HEADER}\r\n{packet(0)}\n{packet(1)}\n  \n-71,{packet(2)}\n-72,{packet(3)},-73\n{packet(4)},-74\n"
    )
    assert rows(written(text)).rx_power_dbm.fillna(0).tolist() == [0, -71, -72, -73, -74]


def test_late_levels_survive_a_spreadsheet_and_the_loss_of_the_first_rows():
    saved = f"{HEADER},rx rssi\n{packet(0)},\n-70,{packet(1)}\n-71{',' * 12}\n".replace('"', "")
    assert rows(written(saved.replace(",", ";").replace(".", ","))).rx_power_dbm.tolist() == [-70, -71]
    assert rows(written(f"{HEADER},rx rssi\n-70,{packet(1)}\n-71,")).rx_power_dbm.tolist() == [-71]


def test_a_column_of_row_numbers_is_not_taken_for_late_levels():
    text = f",{HEADER},rx rssi\n0,{packet(0)},-70\n1,{packet(2)},-72\n"
    assert rows(written(text)).rx_power_dbm.tolist() == [-70, -72]


def test_a_long_range_test_reads_the_same_in_parts():
    file = written(f"{HEADER},rx rssi\n" + "".join(f"{packet(i)}\n{-70 - i % 50}," for i in range(600)))
    assert pd.concat(table_parts(file, 10)).equals(read_table(file))


def test_a_coarsened_sender_is_found_and_its_true_place_mends_the_fit(caplog):
    findings = pl_ml.check(COARSE, constants=RADIO).findings.set_index("kind")
    assert len(findings.rows["coarse-position"]) == len(pd.read_csv(COARSE))
    pl_ml.train(COARSE, model="log-distance", constants=RADIO)
    [warning] = [r.message for r in caplog.records if r.levelname == "WARNING" and "precision" in r.message]
    assert "4.1 km" in warning
    assert "--set tx_lat=" in warning

    mended = pl_ml.check(COARSE, constants=RADIO | {"tx_lat": 47.03, "tx_lon": 8.015})
    assert "coarse-position" not in set(mended.findings.kind)
    links = pl_ml.load_campaign(mended.cleaned).links
    assert links.distance_km.agg(["min", "max"]).tolist() == pytest.approx([0.32, 3.32], abs=0.01)
    exponent = np.polyfit(10 * np.log10(links.distance_km), links.path_loss_db, 1)[0]
    assert exponent == pytest.approx(2.76, abs=0.02)


@pytest.mark.parametrize(("bits", "decimals"), [*((bits, 6) for bits in range(10, 20)), (13, 5), (16, 7)])
def test_every_precision_is_found_at_either_end_in_any_hemisphere(bits, decimals):
    exact = np.random.default_rng(bits).integers(-8e8, 8e8, (100, 2))
    sent = (exact >> (32 - bits) << (32 - bits)) + (1 << (31 - bits))
    end = ("tx", "rx")[bits % 2]
    links = pd.DataFrame((np.r_[sent, exact] / 1e7).round(decimals), columns=[f"{end}_lat", f"{end}_lon"])
    [finding] = coarsened(links)
    assert finding.rows.tolist() == [True] * 100 + [False] * 100


def test_true_fixes_are_not_called_coarse():
    places = np.random.default_rng(0).uniform(-80, 80, (500_000, 2)).round(6)
    places[:2000] = [[0, 0], [np.nan, np.nan]] * 1000
    assert not list(coarsened(pd.DataFrame(places, columns=["rx_lat", "rx_lon"])))


def test_an_uplink_through_a_chirpstack_relay_is_left_out():
    def uplink(i):
        relay = {"relay_id": "01020304", "hop_count": "1"} if i % 2 else {}
        gateway = {"gatewayId": "aa", "rssi": -90 - i, "location": {"latitude": 47.0, "longitude": 8.0}}
        return {
            "deviceInfo": {"devEui": "01"},
            "object": {"latitude": 47.01 + i / 1e3, "longitude": 8.0},
            "rxInfo": [gateway | {"metadata": {"region_config_id": "eu868"} | relay}],
        }

    result = pl_ml.check(written("\n".join(json.dumps(uplink(i)) for i in range(6)), "log.json"))
    assert result.cleaned.rx_power_dbm.tolist() == [-90, -92, -94]
    assert result.findings.set_index("kind").rows["relayed"] == [2, 4, 6]


def test_wigles_operator_code_tells_gsm_1800_from_1900():
    lines = [f"{code}_1_5,GSM;{code},600,-80,47.02,8.01,GSM" for code in ("26201", "310260", "de")]
    file = written("\n".join(["MAC,AuthMode,Channel,RSSI,CurrentLatitude,CurrentLongitude,Type", *lines]))
    assert rows(file).frequency_mhz.fillna(0).tolist() == [1822.8, 1947.8, 0]


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("Lat,Dir,Lon,Dir", "8.5,S,35.25,W"),
        ("Longitude,Ref,Latitude,Ref", "35.25,w,8.5,s"),
        ("Lat,A,Lon,B", "8.5,South,35.25,West"),
        ("Lat,,Lon,", "8.5,S,35.25,O"),
        ("Dir,Lat,Dir,Lon", "S,8.5,W,35.25"),
        ("Lat,Lon,Dir1,Dir2", "8.5,35.25,S,W"),
        ("Lat Deg,Lat Min,Dir,Lon Deg,Lon Min,Dir", "8,30,S,35,15,W"),
        ("Lat Deg,Min,Sec,Dir,Lon Deg,Min,Sec,Dir", "8,30,0,S,35,15,0,W"),
        ("Lat,Lon,Fix,Sats,Dir,Dir", "8.5,35.25,1,9,S,W"),
        ("Lat Deg,Lat Min,A,Lon Deg,Lon Min,B", "8,30,S,35,15,W"),
        ("Lat,Lon,Dir", "-8.5,-35.25,E"),
        *(
            (names, "-85000000,-352500000")
            for names in (
                "latitudeI,longitudeI",
                "latitude_i,longitude_i",
                "LATITUDEI,LONGITUDEI",
                "latI,lonI",
                "lat_int,lon_int",
                "Latitude I,Longitude I",
                "gpsLatitudeI,gpsLongitudeI",
            )
        ),
    ],
)
def test_positions_with_hemispheres_or_as_whole_numbers(header, line):
    table = rows(written(f"{header},RSSI\n{line},-80\n{line},-81\n"))
    assert table[["rx_lat", "rx_lon"]].to_numpy().ravel() == pytest.approx([-8.5, -35.25] * 2)


def test_each_end_takes_its_own_hemispheres():
    header = "Site Lat,Dir,Site Lon,Dir,Lat,Dir,Lon,Dir,RSSI"
    table = rows(written(f"{header}\n0.1,N,0.2,W,0.3,S,0.4,E,-80\n0.1,N,0.2,W,0.3,N,0.4,W,-80\n"))
    ends = table[["tx_lat", "tx_lon", "rx_lat", "rx_lon"]].to_numpy().tolist()
    assert ends == [[0.1, -0.2, -0.3, 0.4], [0.1, -0.2, 0.3, -0.4]]


def test_degrees_under_a_name_for_whole_numbers_are_not_scaled(caplog):
    assert "rx_lat" not in rows(written("latitudeI,longitudeI,RSSI\n47.02,8.01,-80\n"))
    assert "look like degrees" in caplog.text


@pytest.mark.parametrize(("peak_deg", "warned"), [(7, True), (-6, False), (1, False)])
def test_a_pattern_whose_beam_points_at_the_sky_is_questioned(caplog, peak_deg, warned):
    upward = "".join(f"{angle},{-min(abs(angle - peak_deg), 30)}\n" for angle in range(-179, 181))
    around = "".join(f"{angle},0\n" for angle in range(-179, 181))
    top = "REVNUM:,NSMA WG16.99.050\nGUNITS:,DBI/DBR\nMDGAIN:,15\n"
    written(f"{top}PATCUT:,H\n{around}PATCUT:,V\n{upward}ENDFIL:,EOF\n", "a.adf")
    link = {
        "tx_lat": 47,
        "tx_lon": 8,
        "rx_lat": 47.01,
        "rx_lon": 8,
        "tx_pattern": "a.adf",
        "tx_azimuth_deg": 0,
    }
    pl_ml.load_campaign(pd.DataFrame([link | RADIO]))
    assert ("7° above the horizon" in caplog.text) == ("above the horizon" in caplog.text) == warned

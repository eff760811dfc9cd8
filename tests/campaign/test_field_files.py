import logging
import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from simulated import ROOT, campaign

import pl_ml
from pl_ml.core.angles import parse_degrees
from pl_ml.formats.tables import grid
from pl_ml.formats.writing import write_table


def spellings(degrees, minutes, seconds, side, width):
    whole = degrees + minutes / 60 + seconds / 3600
    sign = "-" if side in "SWO" else ""
    return [
        f"{sign}{whole:.9f}",
        f"{whole:.9f}° {side}".replace(".", ","),
        f"{side} {degrees:02}° {minutes + seconds / 60:.7f}'",
        f"{degrees}°{minutes:02}′{seconds:05.2f}″{side.lower()}",
        f"{degrees}º {minutes}' {seconds:.2f}'' {side}",
        f"{sign}{degrees}:{minutes}:{seconds:.2f}",
        f"{sign}{degrees} {minutes} {seconds:.2f}",
        f"{degrees:0{width}}{minutes:02}{seconds:05.2f}{side}",
        f"{degrees:0{width}}{minutes + seconds / 60:010.7f}{side}",
    ]


@pytest.mark.parametrize(("axis", "sides", "most"), [("lat", "NS", 90), ("lon", "EWO", 180)])
def test_every_spelling_of_an_angle_reads_the_same(axis, sides, most):
    random = np.random.default_rng(0)
    for _ in range(200):
        degrees = random.choice([0, random.integers(most)])
        minutes, seconds, side = random.integers(60), random.integers(6000) / 100, random.choice(list(sides))
        expected = (degrees + minutes / 60 + seconds / 3600) * (-1 if side in "SWO" else 1)
        for text in spellings(degrees, minutes, seconds, side, 2 + (axis == "lon")):
            assert parse_degrees(text, axis) == pytest.approx(expected, abs=1e-7), text


@pytest.mark.parametrize("text", ["35°11'W", "5 61 00 S", "-5°10'S", "5.5 30 N", "north", "056135S"])
def test_what_is_no_latitude_is_refused(text):
    assert np.isnan(parse_degrees(text, "lat"))


def test_a_table_survives_any_mix_of_habits():
    random, clean = np.random.default_rng(0), campaign(12).drop(columns="route").round(6)
    clean.loc[3, "path_loss_db"] = np.nan
    for _ in range(40):
        separator = random.choice([",", ";", "\t"])
        text = clean.rename(columns=random.choice([str.upper, str.title, lambda n: f" {n} "])).to_csv(
            index=False,
            sep=separator,
            decimal="." if separator == "," else random.choice([".", ","]),
            na_rep=random.choice(["", "NA", "-", "#N/A", "null"]),
            quoting=int(random.choice([0, 1])),
            lineterminator="\n" * random.integers(1, 3),
        )
        text = (random.choice(["", "Medições de março\n", "\n\n"]) + text).replace(
            "\n", random.choice(["\n", "\r\n", "\r"])
        )
        Path("a.csv").write_bytes(
            text.encode(random.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252", "utf-32"]))
        )
        pd.testing.assert_frame_equal(
            pl_ml.load_campaign("a.csv").table.reset_index(drop=True), clean, check_dtype=False
        )


@pytest.mark.slow
def test_random_damage_gives_a_table_or_an_input_error():
    random, good = np.random.default_rng(0), campaign(5).round(3).to_csv(index=False).encode()
    outcomes = set()
    for _ in range(150):
        raw = bytearray(good[: random.integers(1, 3 * len(good))])
        for place in random.integers(0, len(raw), 3):
            raw[place] = random.choice(list(b'\0\xff\n\r",;\t -e9'))
        Path("a.csv").write_bytes(raw)
        try:
            outcomes.add(len(pl_ml.check("a.csv").cleaned) <= 8)
        except pl_ml.InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


@pytest.mark.parametrize(
    ("header", "row", "expected"),
    [
        (
            "Distance (m),Path Loss (dB),Freq [GHz]",
            "1500,120,2.4",
            {"distance_km": 1.5, "path_loss_db": 120, "frequency_mhz": 2400},
        ),
        (
            "Distância (km);Potência Recebida (dBm);Frequência;EIRP",
            "1,5;-70;900;50",
            {"distance_km": 1.5, "path_loss_db": 120},
        ),
        ("dist_km,RSSI,RSRP,eirp_dbm", "1,-60,-90,30", {"path_loss_db": 120}),
        ("distance_km,E (dBµV/m),frequency_mhz,eirp_dbm", "1,106.92,1000,62.15", {"path_loss_db": 92.446}),
        (
            "Latitude,lng,Site Lat,Site Lon,Height TX (ft)",
            "0,1,0,0,100",
            {"distance_km": 111.319, "tx_height_m": 30.48},
        ),
    ],
)
def test_usual_names_and_units_are_recognised_and_the_originals_kept(caplog, header, row, expected):
    Path("a.csv").write_text(f"{header}\n{row}\n", encoding="utf-8")
    with caplog.at_level(logging.INFO):
        loaded = pl_ml.load_campaign("a.csv")
    assert loaded.links.iloc[0][list(expected)].to_dict() == pytest.approx(expected, abs=1e-3)
    assert set(header.replace(";", ",").split(",")) <= set(loaded.table)
    assert " as " in caplog.text


def test_sheets_become_routes_and_notes_are_skipped(caplog):
    book = openpyxl.Workbook()
    book.active.append(["Measured in March"])
    for name, rows in {
        "A": [["Title"], [], ["distance_km", "Path Loss"], [1, 100]],
        "B": [["PATH LOSS", "Distance_km"], ["x", 2]],
    }.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save("a.xlsx")
    with pytest.raises(pl_ml.InputError, match="sheet B, row 2, column PATH LOSS"):
        pl_ml.load_campaign("a.xlsx")
    book["B"]["A2"] = 110.5
    book.save("a.xlsx")
    links = pl_ml.load_campaign("a.xlsx").links
    assert links[["route", "distance_km", "path_loss_db"]].to_numpy().tolist() == [
        ["A", 1, 100],
        ["B", 2, 110.5],
    ]
    assert links.index.tolist() == ["4 of A", "2 of B"]
    assert "skipped the sheets Sheet" in caplog.text


def test_a_wide_table_becomes_a_row_for_each_station():
    Path("sites.csv").write_text("ID,Lat,Lon,EIRP\nA1,0,0,50\nB2,0,2,60\n")
    Path("a.csv").write_text("lat,lon,RSRP_A1,b2\n0,1,-70,-80\n0,0.5,-60,\n")
    loaded = pl_ml.load_campaign("a.csv", transmitters="sites.csv")
    assert loaded.links[["tx_id", "rx_lon", "path_loss_db"]].to_numpy().tolist() == [
        ["A1", 1, 120],
        ["A1", 0.5, 110],
        ["B2", 1, 140],
    ]
    assert sum(loaded.left_out.values()) == 1


def test_a_cell_that_the_site_table_lacks_is_counted_and_not_lost():
    table = campaign(60)
    table[table.tx_id != "S2"].filter(like="tx_").drop_duplicates().to_csv("sites.csv", index=False)
    log = table.drop(columns=["tx_lat", "tx_lon"])
    assert pl_ml.train(log, model="tuned", transmitters="sites.csv").info["left_out"] == {
        "rows with no entry in the table of transmitters": 20
    }
    assert pl_ml.predict("hata", log, transmitters="sites.csv")["flags"].str.contains("no entry").sum() == 20


@pytest.mark.parametrize("name", ["a.csv", "a.parquet"])
def test_too_many_rows_are_refused(monkeypatch, name):
    write_table(campaign(30), Path(name))
    monkeypatch.setattr(grid, "MOST_ROWS", 29)
    with pytest.raises(pl_ml.InputError, match="30 rows, over the limit of 29"):
        pl_ml.load_campaign(name)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "close"), [("recife", 0.0051), ("covenant", 1e-9)])
def test_the_upstream_files_give_the_prepared_links(shared, name, close):
    shutil.copytree(ROOT / "datasets" / name, name)
    for file in (shared / "data/raw" / name).iterdir():
        shutil.copyfile(file, Path(name, file.name))
    expected = pd.read_csv(shared / "data" / name / "links.csv").drop(columns="fold")
    found = pl_ml.check(name).cleaned[expected.columns]
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, atol=close, rtol=0)
    pd.testing.assert_frame_equal(
        found.filter(regex="_l(at|on)"), expected.filter(regex="_l(at|on)"), atol=1e-9, rtol=0
    )


@pytest.mark.slow
def test_a_gnettrack_log_loads_whole_and_trains(shared):
    log = shared / "data/raw/gnettrack/Orange_log.txt"
    rows = pl_ml.check(log, keep=["all"]).cleaned
    assert len(rows) == len(log.read_text().splitlines()) - 1
    assert (rows.tx_id[0], rows.rx_power_dbm[0]) == ("21-11", -81)
    # The log has no site positions, so these are invented: each cell stands beside its own points.
    sites = rows.groupby("tx_id")[["rx_lat", "rx_lon"]].mean().set_axis(["lat", "lon"], axis=1) + 0.002
    sites.assign(height=30, frequency=2100, eirp=45).to_csv("sites.csv")
    info = pl_ml.train(log, model="ridge", transmitters="sites.csv", constants={"rx_height_m": 1.5}).info
    assert info["links"] + sum(info["left_out"].values()) == len(rows)
    # Only the lines that the logger wrote twice go, and its four ways to write "no reading".
    levels = [line.split("\t")[10] for line in set(log.read_text().splitlines()[1:])]
    assert info["links"] == sum(level not in ("-24", "-164", "-200", "-340") for level in levels)
    assert "noise-floor" not in set(pl_ml.check(log).findings.kind)


@pytest.mark.parametrize(
    "cells",
    [["1,835.5", "2,100", "900.5"], ["1.835,5", "2.100", "900,5"], ["1835.5 MHz", "2100mhz", "900.5"]],
)
def test_grouped_thousands_and_the_columns_own_unit_are_read(cells):
    Path("a.csv").write_text("distance_km;frequency_mhz\n" + "".join(f"1;{cell}\n" for cell in cells))
    assert pl_ml.load_campaign("a.csv").links.frequency_mhz.tolist() == [1835.5, 2100, 900.5]


@pytest.mark.parametrize("cells", [["1.835,5", "900.5"], ["1,835.5", "900,5"], ["1.8 GHz", "900"]])
def test_mixed_marks_and_other_units_are_refused(cells):
    Path("a.csv").write_text("distance_km;frequency_mhz\n" + "".join(f"1;{cell}\n" for cell in cells))
    with pytest.raises(pl_ml.InputError, match="is not a number"):
        pl_ml.load_campaign("a.csv")


def test_a_doubtful_point_is_warned_of_and_a_stray_byte_spoils_nothing_else(caplog):
    Path("a.csv").write_bytes("distance_km;frequency_mhz;route\n1,5;1.800;São".encode() + b"\xe9")
    assert pl_ml.load_campaign("a.csv").links.route.tolist() == ["Sãoé"]
    assert "1.800 in column frequency_mhz" in caplog.text

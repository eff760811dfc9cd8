"""Damage at a table's edges is survived, and no row goes uncounted."""

import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pl_ml
from pl_ml.formats.tables import read_table, table_parts

CASES = Path(__file__).parents[1] / "cases"
CUT = {"a last line that was cut short": 1}


def read(text):
    Path("log.csv").write_text(text)
    return read_table(Path("log.csv"))


def test_a_line_that_was_cut_short_is_left_out_and_counted():
    site = {"tx_lat": 47, "tx_lon": 8, "tx_height_m": 5, "rx_height_m": 1.5, "frequency_mhz": 2412}
    number = pl_ml.load_campaign(CASES / "last-line-cut/number.csv")
    quote = pl_ml.load_campaign(CASES / "last-line-cut/quote.csv", constants=site)
    assert number.table.rx_power_dbm.agg(["size", "min", "max"]).tolist() == [59, -112, -76]
    assert len(quote.links) == 60
    assert number.left_out == quote.left_out == CUT


def test_a_header_is_found_under_many_settings():
    table = pl_ml.load_campaign(CASES / "long-preamble/scan.csv").table
    assert table.rx_power_dbm.agg(["size", "min", "max"]).tolist() == [60, -112, -76]
    assert set(table.frequency_mhz) == {1815}


def test_commas_in_addresses_hide_no_semicolons():
    table = read_table(CASES / "semicolons-no-header/cells.ntm")
    assert table.shape == (16, 11)
    assert table["6"].tolist() == [str(500 + i) for i in range(16)]


@pytest.mark.parametrize("seed", range(24))
def test_the_rows_survive_any_settings_and_any_cut(seed):
    rng = np.random.default_rng(seed)
    mark = ";\t|,"[seed % 4]
    columns = {
        rng.choice(["Lat", "Breite", "y"]): rng.uniform(47, 48, 40).round(5),
        rng.choice(["Lon", "Länge", "x"]): rng.uniform(8, 9, 40).round(5),
        rng.choice(["RSRP", "Pegel (dBm)"]): rng.integers(-120, -60, 40),
        rng.choice(["Address", "Ort"]): ["Mill Lane" + ", Town" * n for n in rng.integers(1, 4, 40)],
    }
    table = pd.DataFrame(columns)[rng.permutation(list(columns))]
    has_header = mark == "," or seed % 3 > 0
    *lines, last = table.to_csv(sep=mark, index=False, header=has_header).splitlines()
    setting = rng.choice(["Setting {}: on", "key {};on;;", "# gain,{}", "[Part {}]\n", "Band\t{}\tdB"])
    settings = [setting.format(i) for i in range(rng.choice([30, 80, 2500]) * has_header)]
    found = read(
        "\n".join([*settings, *lines, last[: rng.integers(last.index(mark) + 1, last.rindex(mark))]])
    )
    assert found.to_numpy().tolist() == table[:-1].astype(str).to_numpy().tolist()
    assert found.attrs["left_out"] == CUT


@pytest.mark.parametrize(("last", "rows"), [("-10", 30), ("-", 30), ("-107", 31), ("-61", 31), ("-10\n", 31)])
def test_a_cut_in_the_last_cell_shows_in_its_value(last, rows):
    assert len(read("lat,lon,RSRP\n" + "47.1,8.1,-95\n" * 30 + f"47.1,8.1,{last}")) == rows


@pytest.mark.parametrize(
    "text",
    [
        "id,lat,lon,note\nA,47,8,roof\nB,47,9\n",
        "id,lat,lon,note\nA,47,8\nB,47,9",
        'id,lat,lon,note\nA,47,8,x\nB,47,9,"two\nlines"',
        'id,lat,lon,note\nA,47,8,x\nB,47,9,5" pole',
    ],
)
def test_a_whole_last_row_stays(text):
    assert read(text).id.tolist() == ["A", "B"]


def test_settings_may_hold_numbers():
    table = read("Channel;1300;5\n" * 90 + "time;lat;lon;PCI;EARFCN;RSRP\n" + "1;47,1;8,1;7;1300;-90\n" * 30)
    assert table.RSRP.tolist() == ["-90"] * 30


def test_readings_above_a_second_header_are_not_settings():
    with pytest.raises(pl_ml.InputError, match=r"Give each row as many cells|more cells than the header"):
        read("d,loss\n" + "1.5,120\n" * 90 + "lat,lon,d,loss\n" + "47,8,1.5,120\n" * 30)


def test_a_streamed_log_loses_only_its_cut_line():
    Path("log.csv").write_text("lat,lon,RSRP\n" + "47.1,8.1,-95\n" * 4000 + "47.1,8")
    parts = list(table_parts(Path("log.csv"), 10))
    assert sum(map(len, parts)) == 4000
    assert parts[-1].attrs["left_out"] == CUT


def test_a_sheet_may_have_many_settings_too():
    rows = [[f"Setting {i}", "", ""] for i in range(200)] + [["lat", "lon", "RSRP"]] + [[47, 8, -90]] * 30
    pd.DataFrame(rows).to_excel("log.xlsx", header=False, index=False)
    assert read_table(Path("log.xlsx")).RSRP.tolist() == ["-90"] * 30


def test_a_workbook_that_the_fast_reader_refuses_is_read_by_the_other(monkeypatch):
    pd.DataFrame({"RSRP": [-80, -90], "note": ["ok", "#REF!"]}).to_excel("a.xlsx", index=False)
    with zipfile.ZipFile("a.xlsx") as old, zipfile.ZipFile("log.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"-80</v>", b"-80</v><extLst/>"))
    assert read_table(Path("log.xlsx")).to_numpy().tolist() == [["-80", "ok"], ["-90", "#REF!"]]
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(pl_ml.InputError, match=r"\(Expecting .*install openpyxl"):
        read_table(Path("log.xlsx"))


@pytest.mark.parametrize("odd", ["  \n", '0;47;8;"Mill\nLane, Town";1\n'])
def test_an_odd_line_hides_no_semicolons(odd):
    rows = "".join(f"{i};47;8;Mill Lane, Town, Shire;1\n" for i in range(8))
    assert set(read(rows + odd + rows)["2"]) == {"47"}

"""Missed rows: from a packet counter, from empty cells, and through screening and averaging."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from simulated import links

import pl_ml

LOST = [20, 21, 22, 60, 150]


def walk(rows=200, gateway="A", seed=0, **columns):
    """Every packet of a simulated walk north, one each 11 m."""
    sent = np.arange(rows)
    level_dbm = (-104 - sent / 16 + np.random.default_rng(seed).normal(0, 3, rows)).round(2)
    usual = {"tx_id": gateway, "tx_lat": 48.0, "tx_lon": 11.0 + seed / 100, "eirp_dbm": 14.0, "fcnt": sent}
    return links(
        **usual | {"rx_lat": 48.01 + sent / 1e4, "rx_lon": 11.0, "rx_power_dbm": level_dbm} | columns
    )


def stamps(rows=200):
    return pd.date_range("2024-05-01", periods=rows, freq="10s").astype(str)


def added(table, **keywords):
    rows = pl_ml.load_campaign(table, missed_from="fcnt", **keywords).table
    return rows[rows.missed]


def steps(rows):
    """Which steps of the walk the rows stand at."""
    return sorted(((rows.rx_lat - 48.01) * 1e4).round(3))


def test_a_gap_becomes_rows_between_its_neighbours_and_they_pass_screening(caplog):
    caplog.set_level(logging.INFO, "pl_ml")
    log = walk(snr=5.0, time=stamps()).drop(LOST)
    assert "missed" not in pl_ml.load_campaign(log).links
    rows = added(log)
    assert steps(rows) == rows.fcnt.tolist() == LOST
    assert rows.index[:2].tolist() == ["20+1 (missed)", "20+2 (missed)"]
    assert rows[["rx_power_dbm", "snr", "time"]].isna().all(axis=None)
    assert "added 5 missed rows" in caplog.text
    result = pl_ml.check(log, missed_from="fcnt", out="clean.parquet")
    assert result.findings.empty
    assert result.summary["Missed"] == "5 of 200 links"
    assert pd.read_parquet("clean.parquet").fcnt.tolist() == list(range(200))
    assert len(added(result.cleaned)) == 5


@pytest.mark.parametrize(
    "counter",
    [
        np.arange(200) % 100,  # It restarts.
        (np.arange(200) + 65536 - 21) % 65536,  # It wraps inside a gap.
        np.r_[np.arange(100) + 500, np.arange(100)],
        [f"seq {n}" for n in range(200)],
    ],
)
@pytest.mark.parametrize("order", ["sent", "newest first", "shuffled", "twice", "one late"])
def test_restarts_wraps_and_the_order_of_rows_change_nothing(counter, order):
    log = walk(fcnt=counter).drop(LOST)
    log = {
        "sent": log,
        "newest first": log[::-1],
        "shuffled": log.assign(time=stamps()[log.index]).sample(frac=1, random_state=0),
        "twice": pd.concat([log, log[30:50]]),
        "one late": pd.concat([log.loc[:80].drop(40), log.loc[[40]], log.loc[81:]]),
    }[order]
    rows = added(log).sort_values("rx_lat")
    assert steps(rows) == LOST
    assert rows.fcnt.astype(str).tolist() == [str(counter[n]).removeprefix("seq ") for n in LOST]


def test_a_short_counter_wraps_many_times():
    lost = [100, 255, 256, 511, 600]
    assert steps(added(walk(800, fcnt=np.arange(800) % 256).drop(lost))) == lost
    # At a fixed place, a count and a level come round again together without being one packet.
    fixed = walk(800, fcnt=np.arange(800) % 256, rx_lat=48.01).round({"rx_power_dbm": 0})
    assert added(fixed.drop(lost)).fcnt.tolist() == [n % 256 for n in lost]


def test_each_device_has_its_own_counter():
    first = walk(unit="a").drop(LOST)
    second = walk(unit="b", rx_lon=11.02, fcnt=np.arange(200) + 30).drop([100])
    log = pd.concat([first, second]).sort_index(kind="stable")
    rows = added(log, device="unit")
    assert (steps(rows[rows.unit == "a"]), steps(rows[rows.unit == "b"])) == (LOST, [100])
    assert len(added(log.rename(columns={"unit": "DevEUI"}))) == 6
    with pytest.raises(pl_ml.InputError, match="--device"):
        added(log)


@pytest.mark.parametrize("by_gateway", [False, True])
def test_another_gateway_places_a_packet_exactly_but_only_while_this_one_is_known_to_be_on(by_gateway):
    winding = 11 + 0.002 * np.sin(np.arange(200))
    far = walk(gateway="B", seed=1, rx_lon=winding).loc[30:180].drop(range(50, 130))
    log = pd.concat([walk(rx_lon=winding), far])
    rows = added(log if by_gateway else log.sort_index(kind="stable"))
    assert steps(rows) == list(range(50, 130))
    assert rows.rx_lon.to_numpy() == pytest.approx(winding[50:130], abs=1e-9)
    assert (set(rows.tx_id), set(rows.tx_lon)) == ({"B"}, {11.01})


def test_beacons_that_count_for_themselves_place_nothing_for_each_other():
    other = walk(gateway="B", seed=1, fcnt=np.arange(200) + 40).drop([100])
    rows = added(pd.concat([walk(), other]).sort_index(kind="stable"))
    assert (steps(rows), rows.fcnt.tolist()) == ([100], [140])


def test_a_gap_is_left_open_if_the_sender_may_have_gone_elsewhere(caplog):
    caplog.set_level(logging.INFO, "pl_ml")
    out_and_back = walk(rx_lat=48.02 - np.abs(np.arange(200) - 100) / 2e3).drop(range(85, 116))
    assert added(out_and_back).empty
    assert "Gaps too long to fill: 1." in caplog.text
    assert added(walk().drop(range(50, 150))).empty
    assert added(walk(route=np.repeat(["a", "b"], 100)).drop([99, 100])).empty
    paused = walk(time=1.7e9 + 10 * np.arange(200) + 900 * (np.arange(200) > 100))
    assert steps(added(paused.drop([50, 100]))) == [50]
    no_fix = walk().drop([50])
    no_fix.loc[51, ["rx_lat", "rx_lon"]] = 0
    assert steps(added(no_fix)) == [50]


def test_a_long_silence_between_strong_readings_is_an_outage(caplog):
    caplog.set_level(logging.INFO, "pl_ml")
    log = walk(rx_power_dbm=np.linspace(-60, -120, 200))
    assert steps(added(log.drop([*range(20, 35), *range(170, 185)]))) == list(range(170, 185))
    assert "outage: 1." in caplog.text
    assert "collisions" not in caplog.text
    assert len(added(log.drop([10, 20, 30]))) == 3
    assert "collisions" in caplog.text


def test_projected_places_and_bare_distances_are_interpolated():
    log = walk().drop(columns=["tx_lat", "tx_lon", "rx_lat", "rx_lon"])
    projected = log.assign(tx_x=5e5, tx_y=5e6, rx_x=5e5, rx_y=5e6 + 10 * log.fcnt + 900).drop([7])
    assert added(projected, crs="EPSG:32632").rx_y.tolist() == [5e6 + 970]
    assert added(log.assign(distance_km=1 + log.fcnt / 100).drop([7])).distance_km.item() == pytest.approx(
        1.07
    )


@pytest.mark.parametrize(("column", "message"), [("fcount", "fcnt"), ("rx_lat", "does not count packets")])
def test_a_column_that_is_no_counter_is_refused(column, message):
    with pytest.raises(pl_ml.InputError, match=message):
        pl_ml.load_campaign(walk(), missed_from=column)


def test_check_names_the_counter_and_the_flag_reaches_campaign_toml_but_not_predictions(cli):
    walk().drop(LOST).to_csv("log.csv", index=False)
    assert "--missed-from fcnt" in cli("check", "log.csv").stdout
    assert "No findings" in cli("check", "log.csv", "--missed-from", "fcnt", "--toml", "c.toml").stdout
    assert pl_ml.load_campaign("c.toml").links.missed.sum() == 5
    assert len(pl_ml.predict("hata", "c.toml")) == 195


def test_an_empty_cell_of_a_wide_table_is_a_miss_only_on_request():
    Path("sites.csv").write_text(
        "id,lat,lon,eirp_dbm,rx_sensitivity_dbm\nA,48,11,14,-120\nB,48,11.1,14,-130\n"
    )
    wide = links(rx_lat=[48.01, 48.02, 48.03], rx_lon=11.0, A=[-90, None, None], B=[-99, -100, None])

    def read(table, **keywords):
        return pl_ml.load_campaign(table, transmitters="sites.csv", **keywords).links

    assert read(wide).max_path_loss_db.to_dict() == {"1 (A)": 134, "1 (B)": 144, "2 (B)": 144}
    assert list(read(wide, missed_from="empty-cells").query("missed").index) == ["2 (A)", "3 (A)", "3 (B)"]
    assert list(read(wide.assign(missed=[False, False, True])).query("missed").index) == ["3 (A)", "3 (B)"]


@pytest.mark.parametrize("floor_dbm", [np.nan, -999, -150])
def test_what_a_logger_writes_in_a_missed_row_is_no_reading_and_no_fault(floor_dbm):
    log = walk(missed=np.arange(200) % 4 == 0)
    log.loc[log.missed, "rx_power_dbm"] = floor_dbm
    result = pl_ml.check(log)
    assert result.findings.empty
    assert result.cleaned.rx_power_dbm.isna().tolist() == log.missed.tolist()


def test_averaging_keeps_missed_and_heard_rows_apart():
    log = walk(6, rx_lat=[48.01] * 4 + [48.02] * 2, rx_power_dbm=[-140, -100, -100, -140, -140, -140])
    log = log.assign(missed=log.rx_power_dbm == -140, stop=[1, 1, 1, 1, 2, 2])
    log.to_csv("log.csv", index=False)
    Path("c.toml").write_text('measurements = "log.csv"\n[readings]\npoint = "stop"\n')
    for rows in (pl_ml.check(log, average="stops").cleaned, pl_ml.check("c.toml").cleaned):
        assert rows.missed.tolist() == [True, False, True]
        assert rows.rx_power_dbm.tolist() == pytest.approx([np.nan, -100, np.nan], nan_ok=True)
        assert rows.readings.tolist() == [2, 2, 2]


def test_a_sensitivity_needs_a_budget_to_limit_a_loss():
    log = walk(rx_sensitivity_dbm=-120).drop(columns="eirp_dbm")
    assert len(pl_ml.load_campaign(log)) == 200
    losses = log.assign(path_loss_db=14 - log.pop("rx_power_dbm"))
    assert pl_ml.check(losses).missing == ["eirp_dbm"]
    with pytest.raises(pl_ml.InputError, match="Give max_path_loss_db"):
        pl_ml.train(losses, model="tuned")
    with pytest.raises(pl_ml.InputError, match="every row is marked missed"):
        pl_ml.train(walk(missed=True), model="tuned")

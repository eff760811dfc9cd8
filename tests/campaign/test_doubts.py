"""Positions that cannot be trusted, and campaigns that radio could not give."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from simulated import campaign

import pl_ml

CASES = Path(__file__).parents[1] / "cases"
SITE = {
    "tx_lat": 47,
    "tx_lon": 8,
    "tx_height_m": 20,
    "rx_height_m": 1.5,
    "frequency_mhz": 868,
    "eirp_dbm": 20,
}
IMPOSSIBLE = {"flat-loss", "loss-too-low", "loss-too-high"}


def drive(random, rows=120):
    """Away from the site, from 0.3 to 5 km, with an exponent of 2.8."""
    km = np.linspace(0.3, 5, rows)
    level_dbm = -88 - 28 * np.log10(km) + random.normal(0, 3, rows)
    return pd.DataFrame({"lat": 47 + km / 111.2, "lon": 8.0001, "rssi": level_dbm})


def respelt(table, random):
    """In another order and letter case, and with other names for the place."""
    lat, lon = [("lat", "lon"), ("Latitude", "Longitude"), ("gps_lat", "gps_lng")][random.integers(3)]
    table = table.rename(columns={"lat": lat, "lon": lon})
    return table[random.permutation(table.columns)].rename(columns=random.choice([str, str.upper, str.lower]))


def found(table, constants=SITE):
    findings = pl_ml.check(table, constants=constants).findings
    return {finding.kind: finding for finding in findings.itertuples()}


@pytest.mark.parametrize(
    ("case", "kind", "first", "last"),
    [("poor-fix-kept", "poor-fix", 72, 101), ("placeholder-position", "placeholder", 42, 49)],
)
def test_false_positions_are_left_out_and_counted(case, kind, first, last):
    log = CASES / case / "log.csv"
    sources = {"transmitters": log.with_name("sites.csv"), "constants": {"rx_height_m": 1.5}}
    (finding,) = pl_ml.check(log, **sources).findings.itertuples()
    assert (finding.kind, finding.left_out, finding.rows) == (kind, True, list(range(first, last + 1)))
    model = pl_ml.train(log, model="log-distance", **sources)
    assert model.info["links"] == 120 - len(finding.rows)
    ends = pd.DataFrame({"rx_lat": [47.004, 47.04], "rx_lon": 8.0}).assign(**SITE)
    assert np.diff(model.predict(ends).predicted_path_loss_db) == pytest.approx(28, abs=1.5)


QUALITIES = [
    (
        ["accuracy", "AccuracyMeters", "GPS Accuracy (m)", "h_acc", "Precisão", "horizontalAccuracy", "EPE"],
        5,
        3000,
    ),
    (["hAcc (mm)", "accuracy_mm"], 5000, 3e6),
    (["HDOP", "gps_hdop", "Horizontal Dilution", "PDOP"], 1.2, 99),
    (["hdop"], 120, 9999),
    (["sats", "Satellites", "numSV", "sats_in_view", "Num Sat", "Satélites", "GPS satellites used"], 9, 0),
]


@pytest.mark.parametrize(("names", "good", "bad"), QUALITIES)
def test_a_poor_fix_is_found_under_any_name_and_in_any_order(names, good, bad):
    for seed, name in enumerate(names):
        random = np.random.default_rng(seed)
        poor = random.random(120) < random.uniform(0.1, 0.6)
        others = {"vertical accuracy": 900 * ~poor, "speed_accuracy": 900 * ~poor, "vdop": 50.5}
        table = respelt(drive(random).assign(**{name: np.where(poor, bad, good)}, **others), random)
        finding = found(table, SITE if seed % 2 else {})["poor-fix"]
        assert finding.left_out
        assert finding.rows == list(np.flatnonzero(poor) + 1)
        assert finding.message.lower().startswith(name.lower())


def test_a_quality_that_is_unlogged_or_harmless_leaves_nothing_out():
    table = drive(np.random.default_rng(0))
    some = np.arange(120) > 100
    assert not found(table.assign(accuracy=0, hdop=0, sats=0))
    assert list(found(table.assign(accuracy=8, sats=9 * some))) == ["doubtful-fix"]
    assert not found(table.assign(accuracy=np.where(some, 200, 5)))
    assert not found(table.assign(hAcc=2500))["doubtful-fix"].left_out


@pytest.mark.parametrize("seed", range(8))
def test_a_placeholder_is_left_out_however_many_rows_share_it(seed):
    random = np.random.default_rng(seed)
    table = drive(random)
    rows = np.sort(random.choice(120, random.integers(4, 90), replace=False))
    table.loc[rows, ["lat", "lon"]] = [(21.5, 21.5), (90, 180), (0, 8), (48.5, 9)][seed // 2]
    cleaned = pl_ml.check(respelt(table, random), constants=SITE if seed % 2 else {}).cleaned
    assert set(range(1, 121)) - set(cleaned.source_row) == set(rows + 1)


def test_true_long_links_are_no_placeholders():
    table = drive(np.random.default_rng(0))
    assert "placeholder" not in found(table.assign(lat=47 + np.geomspace(0.01, 5, 120)))
    table.loc[110:, ["lat", "rssi"]] = 50, -130
    assert "placeholder" not in found(table, SITE | {"eirp_dbm": 60})


@pytest.mark.parametrize("seed", range(9))
def test_an_impossible_level_is_doubted_and_the_column_that_would_do_is_named(seed):
    random = np.random.default_rng(seed)
    table = drive(random)
    assert not found(respelt(table, random))
    kind = sorted(IMPOSSIBLE)[seed % 3]
    wrong_dbm = {"flat-loss": random.normal(-85, 2, 120), "loss-too-low": table.rssi + 35}
    true, level = (
        random.choice(["ch7", "Pegel B", "x_meas"]),
        random.choice(["rssi", "Level (dBm)", "rx power"]),
    )
    columns = {
        level: wrong_dbm.get(kind, table.rssi - 55),
        true: table.rssi,
        "idle": random.normal(-60, 3, 120),
    }
    findings = found(respelt(table.drop(columns="rssi").assign(**columns), random))
    assert IMPOSSIBLE & set(findings) == {kind}
    message = findings[kind].message.lower()
    assert f"the level is column {level.lower()}" in message
    assert f"column {true.lower()} would pass as" in message
    assert "idle" not in message


def test_a_stuck_reading_is_doubted_by_every_command_and_without_sites(caplog):
    table = drive(np.random.default_rng(0), 300).assign(rssi=-85)
    assert "every reading is -85" in found(table, {})["flat-loss"].message
    pl_ml.train(table, model="log-distance", constants=SITE)
    pl_ml.benchmark(table, models=["hata"], constants=SITE)
    warned = [record.message for record in caplog.records if record.levelno == logging.WARNING]
    assert sum("every reading is -85" in message for message in warned) == 2


def test_offsets_between_transmitters_and_a_narrow_range_are_not_a_flat_loss():
    table = drive(np.random.default_rng(0))
    far = table.index >= 30
    assert "flat-loss" not in found(table.assign(tx_id=far.astype(str), rssi=table.rssi + 25 * far))
    assert "flat-loss" not in found(table[80:].assign(rssi=table.rssi[80:].to_numpy()[::-1]))


def test_a_scanner_at_its_noise_floor_lacks_no_links():
    table = campaign(900, noise_db=5)
    sites = table.groupby("tx_id", as_index=False)[["tx_lat", "tx_lon"]].first()
    table = table.drop(columns=list(sites))[:300].merge(sites, how="cross")
    decades = np.log10(pl_ml.load_campaign(table).links.distance_km.to_numpy())
    loss_db = 135 + 35 * decades + np.random.default_rng(0).normal(0, 6, len(table))
    assert "cut-off" not in found(table.assign(path_loss_db=loss_db.clip(max=135)), {})
    assert "cut-off" in found(table.assign(path_loss_db=loss_db)[loss_db < 135], {})


@pytest.mark.parametrize(
    "file", ["powder/links.parquet", "metro/new_streets.parquet", "covenant/links.csv", "shenzhen/links.csv"]
)
def test_sound_campaigns_raise_no_alarm_and_lose_no_row(shared, file):
    checked = pl_ml.check(shared / "data" / file, crs="EPSG:32648" if "metro" in file else None)
    findings = checked.findings[~checked.findings.kind.str.startswith("site-")]
    assert findings["count"].all()
    # The audit of the site list has a bar of its own.
    assert checked.proposals.tx_id.nunique() <= 0.05 * checked.cleaned.tx_id.nunique()
    assert not findings.left_out.any()


def test_a_station_whose_name_has_a_w_is_not_taken_for_a_power():
    assert not found(drive(np.random.default_rng(0)).assign(**{"law73-nuc2-b210": 5}))

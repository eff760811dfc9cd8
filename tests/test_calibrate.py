import re
from math import atan2, degrees, log10
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from simulated import GEOD, SPM_TRUTH, hills, spm_campaign, surface

import pl_ml
from pl_ml.classical import cost231_hata, hata, spm
from pl_ml.learn.calibration.equation import Equation
from pl_ml.learn.calibration.errors import standard_errors


def calibrate(links, **options):
    return pl_ml.calibrate(links, **{"compare_auto": False} | options)


def values(result):
    return result.coefficients.set_index("name").value


def test_spm_with_its_defaults_is_hata():
    km, mast_m = np.array([1, 3, 20]), np.array([30, 80, 200])
    assert spm(km, 900, mast_m, 1.5) == pytest.approx(hata(km, 900, mast_m, 1.5), abs=0.05)
    assert spm(km, 1800, mast_m, 1.5) == pytest.approx(cost231_hata(km, 1800, mast_m, 1.5), abs=0.05)


def test_spm_worked_by_hand():
    # 10 + 40·3 + 5·2 + 0.5·12 − 6·3·2 − 0.2·10 − 3·1 + 4, with a 40 m mast that stands 60 m above the receiver.
    k = {
        "k1": 10,
        "k2": 40,
        "k3": 5,
        "k4": 0.5,
        "k5": -6,
        "k6": -0.2,
        "k7": -3,
        "clutter_db": {"7": 4, "8": 9},
    }
    assert spm(1, 900, 40, 10, ground_rise_m=-60, diffraction_db=12, clutter_class=7, **k) == pytest.approx(
        109
    )


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    """Two bands, two heights of receiver, hills and three clutter classes, of which one is rare."""
    folder, random = tmp_path_factory.mktemp("town"), np.random.default_rng(0)

    def classes(x, y):
        return np.where(
            (abs(x - 11.005) < 2e-4) & (abs(y - 48.005) < 6e-4), 9, 1.0 + (np.sin(900 * (x + y)) > 0.3)
        )

    terrain = {"dem": hills(folder), "clutter": surface(folder / "c.tif", classes, 10.97, 48.03, 0.0003, 200)}
    sites = pd.DataFrame(
        random.uniform(-0.01, 0.01, (12, 2)) + np.array([48, 11]), columns=["tx_lat", "tx_lon"]
    )
    sites = sites.assign(
        tx_id=[f"=<b>{i}" for i in range(12)], tx_height_m=random.uniform(12, 60, 12), tx_tilt_deg=4
    )
    sites = sites.assign(tx_azimuth_deg=random.uniform(0, 360, 12), frequency_mhz=[800, 810, 2600] * 4)
    links = sites.sample(3000, replace=True, random_state=0, ignore_index=True)
    links[["rx_lat", "rx_lon"]] = random.uniform(-0.015, 0.015, (3000, 2)) + np.array([48, 11])
    links.loc[0, ["rx_lat", "rx_lon"]] = 48.005, 11.005
    links["rx_height_m"] = random.choice([1.5, 6], 3000)
    truth = {
        "k1": 30,
        "reference_mhz": 810,
        "k2": 41,
        "k4": 0.6,
        "k7": -7,
        "clutter_db.2": 5,
        "azimuth_share": 0.6,
    }
    loss_db = pl_ml.predict("spm", links, parameters=truth, **terrain).predicted_path_loss_db
    links["path_loss_db"] = loss_db + random.normal(0, 4, 3000)
    return links, terrain, calibrate(links, out=folder / "out", **terrain), folder / "out"


def test_it_finds_the_coefficients_and_says_which_it_kept(town):
    table = town[2].coefficients.set_index("name")
    for name, truth in {
        "k4": 0.6,
        "k7": -7,
        "clutter_db.2": 5,
        "k_frequency": 26.16,
        "azimuth_share": 0.6,
    }.items():
        assert table.status[name] == "fitted"
        assert table.value[name] == pytest.approx(truth, rel=0.12)
    assert (
        table.loc[["k6", "clutter_db.1", "clutter_db.9"], ["value", "status"]].eq([0, "kept"]).all(axis=None)
    )
    assert "too few readings" in table.reason["clutter_db.9"]
    assert town[2].passed


def test_the_files_numbers_alone_reproduce_the_calibration(town, cli, caplog):
    links, terrain, result, folder = town
    links.drop(columns="path_loss_db").to_csv("links.csv", index=False)
    table = pd.read_csv(folder / "coefficients.csv")
    flags = [word for row in table.itertuples() for word in ("--set", f"{row.name}={row.value}")]
    flags += [word for name, path in terrain.items() for word in (f"--{name}", path)]
    assert cli("predict", "spm", "links.csv", "--out", "again.csv", *flags).exit_code == 0
    assert np.allclose(
        pd.read_csv("again.csv").predicted_path_loss_db, result.predictions.after_db, atol=0.001
    )
    stored = pl_ml.predict(folder / "model.plml", links, **terrain)
    assert np.allclose(stored.predicted_path_loss_db, result.predictions.after_db, atol=0.001)
    assert "does not use the land cover" not in caplog.text
    assert result.equation[0] in cli("models", folder / "model.plml").stdout.replace("\n", "")


def test_the_report_keeps_ids_as_text_and_has_every_table(town):
    page = (town[3] / "report.html").read_text(encoding="utf-8")
    assert "=&lt;b&gt;11" in page
    assert page.count("<img") == 3
    assert "By clutter class" in page
    cells = pd.read_csv(town[3] / "cells.csv")
    assert (cells.tx_id[0], cells.readings.sum()) == ("'=<b>0", len(town[2].predictions))
    assert cells.after_rms_db.between(3.4, 4.6).all()


def by_hand(line, **symbols):
    """Work a printed equation such as "L = 1 + 2 log d − 3 log d log Htx"."""
    total = 0.0
    for sign, term in re.findall(r"([+−]) ([^+−]+)", f"+ {line.removeprefix('L = ')}".replace("+ −", "−")):
        product = -1.0 if sign == "−" else 1.0
        for logged, word in re.findall(r"(log )?([^\s×]+)", term):
            value = symbols[word] if word in symbols else float(word)
            product *= log10(value) if logged else value
        total += product
    return total


@pytest.mark.slow
@pytest.mark.parametrize("form", ["spm", "hata", "cost231-hata", "log-distance"])
def test_five_links_worked_by_hand_from_the_printed_equation(form):
    links = spm_campaign(1).assign(tx_tilt_deg=3, tx_ground_m=120, rx_ground_m=np.resize([100, 135], 1500))
    result = calibrate(links, form=form)
    for link in links.head(5).itertuples():
        bearing_deg, _, length_m = GEOD.inv(link.tx_lon, link.tx_lat, link.rx_lon, link.rx_lat)
        off_deg = (bearing_deg - link.tx_azimuth_deg + 180) % 360 - 180
        down_deg = degrees(atan2(120 + link.tx_height_m - link.rx_ground_m - 1.5, length_m) + length_m / 17e6)
        symbols = {
            "d": length_m / 1000 if "hata" in form else length_m,
            "Htx": link.tx_height_m + (form == "spm") * max(120 - link.rx_ground_m, 0),
            "Laz": min(12 * (off_deg / 65) ** 2, 25),
            "Ltilt": min(12 * ((down_deg - 3) / 7) ** 2, 20),
            "a(Hrx)": 0.016,
        }
        worked_db = by_hand(result.equation[0], F=0, f=900, **symbols)
        assert worked_db == pytest.approx(result.predictions.after_db.iloc[link.Index], abs=0.01)


def test_a_stated_pattern_is_taken_out_in_full():
    links = spm_campaign(0, shadowing_db=0).assign(tx_beamwidth_h_deg=65)
    table = calibrate(links).coefficients.set_index("name")
    assert table.status["azimuth_share"] == "kept"
    # The readings hold only 70% of the pattern, which averages 12.3 dB over these angles.
    plain = values(calibrate(links.drop(columns="tx_beamwidth_h_deg")))
    lower_db = [k.k1 + 3 * k.k2 + 1.6 * k.k3 + 4.8 * k.k5 for k in (plain, table.value)]
    assert lower_db[0] - lower_db[1] == pytest.approx(0.3 * 12.3, abs=0.4)


def test_the_90_percent_intervals_hold_the_truth():
    held = []
    for seed in range(80):
        links = spm_campaign(seed, offset_db=2, count=500)
        off_deg = (
            GEOD.inv(links.tx_lon, links.tx_lat, links.rx_lon, links.rx_lat)[0] - links.tx_azimuth_deg
        ) % 360
        X = links.assign(
            distance_km=GEOD.inv(links.tx_lon, links.tx_lat, links.rx_lon, links.rx_lat)[2] / 1000,
            azimuth_loss_db=np.minimum(12 * (np.minimum(off_deg, 360 - off_deg) / 65) ** 2, 25),
        )
        fit = Equation(with_errors=True).fit(X, 55 - links.rx_power_dbm)
        held += [
            abs(fit.coefficients_[k] - SPM_TRUTH[k]) <= 1.645 * error for k, error in fit.errors_.items()
        ]
    assert 0.85 <= np.mean(held) <= 0.95


def test_the_error_of_a_mean_of_groups_is_students():
    means = np.array([1.0, 4, 2, 8, 5])
    residuals, groups = np.repeat(means - means.mean(), 3), np.repeat(np.arange(5), 3)
    [error] = standard_errors(np.ones((15, 1)), residuals, np.ones(15), groups)
    assert 1.645 * error == pytest.approx(2.132 * means.std(ddof=1) / np.sqrt(5), rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("cut", [{"min_level_dbm": -90}, {"max_level_dbm": -65}])
def test_a_cut_by_level_does_not_flatten_the_slope(cut):
    links = spm_campaign(2, count=8000).assign(tx_height_m=30)
    passes = links.rx_power_dbm.between(cut.get("min_level_dbm", -300), cut.get("max_level_dbm", 0))
    whole, result = values(calibrate(links)).k2, calibrate(links, **cut)
    assert values(calibrate(links[passes])).k2 < whole - 3
    assert values(result).k2 == pytest.approx(whole, abs=1)
    assert list(result.removed.values()) == [(~passes).sum()]
    assert "The limit allows for that" in result.verdict


def test_each_filter_counts_what_the_earlier_ones_left():
    links = spm_campaign(3)
    bearing_deg, _, length_m = GEOD.inv(links.tx_lon, links.tx_lat, links.rx_lon, links.rx_lat)
    aside = np.abs((bearing_deg - links.tx_azimuth_deg + 180) % 360 - 180) > 60
    result = calibrate(links, min_distance_km=0.3, max_distance_km=2, max_off_beam_deg=60)
    near, far = length_m < 300, length_m > 2000
    assert list(result.removed.values()) == [near.sum(), far.sum(), (aside & ~near & ~far).sum()]
    assert len(result.predictions) == (~aside & ~near & ~far).sum()


@pytest.mark.slow
def test_a_slope_beyond_physics_stops_at_its_bound_and_fails_the_limits():
    links = spm_campaign(4, mast_count=1)
    links["rx_power_dbm"] = np.random.default_rng(0).normal(-80, 9, len(links))
    result = calibrate(links, compare_auto=True)
    slope = result.coefficients.set_index("name").loc["k2"]
    assert (slope.value, slope.reason) == (20, "at the end of its physical range, 20 to 70")
    assert not result.passed
    assert "where free space has 20" in result.verdict
    assert result.statistics.stage.tolist() == ["before", "after", "held_out", "auto"]
    assert calibrate(links, max_std_db=12).passed


def test_tuned_prints_an_equation_that_gives_its_predictions(cli):
    links = spm_campaign(5, mast_count=2).drop(columns="tx_azimuth_deg")
    model = pl_ml.train(links, model="tuned", out="tuned.plml")
    text, link = " ".join(cli("models", "tuned.plml").stdout.split()), links.iloc[0]
    symbols = {
        "d": GEOD.inv(link.tx_lon, link.tx_lat, link.rx_lon, link.rx_lat)[2] / 1000,
        "Htx": link.tx_height_m,
    }
    cell_db = float(re.search(rf"{link.tx_id} ([+-][\d.]*\d)", text)[1])
    worked_db = by_hand(re.search(r"L = .*? \+ Cell", text)[0], Hrx=1.5, f=900, Cell=cell_db, **symbols)
    assert worked_db == pytest.approx(model.predict(links).predicted_path_loss_db[0], abs=0.01)


@pytest.mark.parametrize(
    ("dropped", "options", "message"),
    [
        ([], {"form": "hatta"}, "Did you mean hata"),
        ([], {"min_distance_km": 2, "max_distance_km": 1}, "the filters leave 0 readings"),
        ([], {"max_std_db": 0}, "--max-std-db cannot be 0"),
        ([], {"min_level_dbm": float("nan")}, "--min-level-dbm cannot be nan"),
        (["tx_azimuth_deg"], {"max_off_beam_deg": 60}, "needs tx_azimuth_deg"),
        (["tx_lat", "tx_lon"], {}, "no column tx_lat"),
    ],
)
def test_a_mistake_writes_nothing(dropped, options, message):
    with pytest.raises(pl_ml.InputError, match=message):
        calibrate(spm_campaign(0).drop(columns=dropped), out="out", **options)
    assert not Path("out").exists()

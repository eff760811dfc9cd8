import sqlite3
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats
from simulated import ROOT, physical

import pl_ml
from pl_ml.fading import simulate
from pl_ml.fading.dynamics import autocorrelation, crossing_rate, independent_samples
from pl_ml.fading.families import Channel
from pl_ml.fading.separation import _local_mean

# A wavelength of one metre.
MHZ = 299.792458
DB = 20 * np.log10(physical(600, kappa=3))


def analyse(data, **options):
    return pl_ml.analyse_fading(data, **{"distributions": ["rayleigh", "rice", "nakagami"]} | options)


def rice_k(result):
    return result.fits.query("distribution == 'rice' and method == 'ml'").k.tolist()


def test_a_drive_is_split_into_path_loss_shadowing_and_fading():
    distance_m = np.arange(300, 8300, 0.1)
    shadow_db = 6 * np.sqrt(2) * np.sin(2 * np.pi * distance_m / 500)
    level_dbm = (
        20
        - 35 * np.log10(distance_m)
        + shadow_db
        + 20 * np.log10(simulate("rice", 80_000, step_wavelengths=0.1, k=4))
    )
    result = analyse(pd.DataFrame({"Distance (m)": distance_m, "RSSI": level_dbm}), frequency_mhz=MHZ)
    row, parts = result.recordings.iloc[0], result.components
    assert row.path_loss_exponent == pytest.approx(3.5, abs=0.15)
    assert row.shadowing_db == pytest.approx(6, abs=0.2)
    assert (row.distribution, row.window) == ("rice", "40 wavelengths")
    assert rice_k(result) == pytest.approx([4], rel=0.07)
    assert np.allclose(parts.trend_db + parts.shadowing_db + parts.fast_db, level_dbm)
    assert result.margins.measured_margin_db[1] == pytest.approx(result.margins.margin_db[1], abs=0.5)
    assert (result.margins.combined_margin_db > result.margins.margin_db + 3).all()


def test_the_local_mean_survives_a_fall_of_150_db():
    power = 10 ** np.linspace(0, -15, 5000) * physical(5000) ** 2
    found = _local_mean(power, np.arange(5000.0), 40)
    assert found[20:-20] == pytest.approx(np.convolve(power, np.ones(41) / 41, "valid"), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ({"power_w": 10 ** (DB / 10 - 11)}, {}),
        ({"Amplitude": 10 ** (DB / 20)}, {}),
        ({"path_loss_db": 120 - DB, "tx_power_dbm": 40}, {}),
        ({"sample": range(600), "x1": 10 ** (DB / 10)}, {"unit": "mW"}),
        ({"Time (ms)": np.arange(600), "rx_power_dbm": DB - 80, "snr_db": 3}, {}),
        ({"time": pd.date_range("2020", periods=600, freq="100ms").floor("s"), "level": DB - 80}, {}),
    ],
)
def test_every_unit_gives_the_same_fit(table, options):
    pd.DataFrame(table).to_csv("log.csv", index=False, sep=";", decimal=",")
    assert rice_k(analyse("log.csv", **options)) == pytest.approx(rice_k(analyse(DB, unit="db")), rel=1e-3)


def test_a_bare_column_of_numbers_keeps_its_first_row():
    np.savetxt("log.txt", DB - 80)
    assert analyse("log.txt").components.row.tolist() == list(range(1, 601))


def test_columns_and_groups_are_recordings_and_a_bad_one_stops_no_other():
    table = pd.DataFrame({"group": np.repeat(["=A", "007"], 300), "a_dbm": DB - 80, "b_dbm": -70.0})
    table.loc[:4, "a_dbm"] = [np.nan, -999, np.nan, -200, np.nan]
    result = analyse(table, out="out")
    rows = result.recordings.set_index("group")
    assert rows.index.tolist() == ["=A, a_dbm", "=A, b_dbm", "007, a_dbm", "007, b_dbm"]
    assert (rows.samples + rows.left_out).eq(300).all()
    assert rows.left_out.tolist() == [5, 0, 0, 0]
    assert rows["flags"].str.contains("constant").tolist() == [False, True] * 2
    assert (result.winners[["rayleigh", "rice", "nakagami"]].sum(axis=1) == 2).all()
    assert pd.read_csv("out/fits.csv").group[0] == "'=A, a_dbm"


def test_an_estimator_with_no_solution_says_so_and_the_rest_go_on():
    fits = pl_ml.analyse_fading(physical(20_000, eta=0.1), unit="amplitude").fits.set_index(
        ["distribution", "method"]
    )
    assert fits.status["rice", "moments"].startswith("no solution: m is 0.")
    assert fits.status.xs("ml", level=1).eq("ok").all()
    assert fits.q["hoyt", "ml"] == pytest.approx(0.1**0.5, rel=0.05)


def test_scores_match_their_definitions():
    envelope = physical(1500, clusters=2)
    envelope /= np.sqrt(np.mean(envelope**2))
    result = analyse(envelope, unit="amplitude")
    fit = result.fits.set_index(["distribution", "method"]).loc["nakagami", "ml"]
    law, share = stats.nakagami(fit.m), result.recordings.independent_samples[0] / 1500
    assert fit.m == pytest.approx(stats.nakagami.fit(envelope, floc=0)[0], rel=1e-3)
    assert fit.ks_distance == pytest.approx(stats.kstest(envelope, law.cdf).statistic)
    assert fit.aic == pytest.approx(4 - 2 * share * law.logpdf(envelope).sum(), rel=1e-3)
    assert fit.cdf_deviation_percent < 100 * fit.ks_distance
    assert result.fits.query("distribution == 'rayleigh'").pdf_rank.eq(3).all()


def test_correlated_samples_count_for_fewer():
    noise = np.random.default_rng(0).normal(size=200_000)
    assert independent_samples(noise) == pytest.approx(200_000, rel=0.05)
    assert independent_samples(signal.lfilter([1], [1, -0.9], noise)) == pytest.approx(200_000 / 19, rel=0.12)
    result = analyse(simulate("rayleigh", 100_000, step_wavelengths=0.005), unit="amplitude")
    assert result.fits.query("distribution == 'rayleigh'").ks_p.min() > 0.05


def test_rayleigh_crossings_are_those_of_the_textbook():
    table = pd.DataFrame(
        {
            "time_s": np.arange(400_000) / 1000,
            "amplitude": simulate("rayleigh", 400_000, step_wavelengths=0.01),
        }
    )
    result = analyse(table, speed_kmh=36, frequency_mhz=MHZ, window_wavelengths=4000)
    found = result.crossings.query("-20 <= level_db <= 3")
    rho = 10 ** (found.level_db / 20)
    assert np.allclose(found.rate_per_unit, np.sqrt(2 * np.pi) * rho * np.exp(-(rho**2)), rtol=0.08)
    assert np.allclose(found.fade_duration, np.expm1(rho**2) / (np.sqrt(2 * np.pi) * rho), rtol=0.08)
    deviations = result.fits.groupby("distribution").autocorrelation_deviation_percent.max()
    assert deviations["rayleigh"] < 0.7
    assert np.isnan(deviations["rice"])


@pytest.mark.slow
@pytest.mark.parametrize("channel", [Channel(2), Channel(1, 3.0), Channel(2, 1.5), Channel(2, kappa=2.0)])
def test_closed_forms_match_a_sum_of_plane_waves(channel):
    random, place = np.random.default_rng(0), np.arange(0, 6, 0.02)
    angles, phases = random.uniform(0, 2 * np.pi, (2, channel.clusters, 600, 60, 1))
    waves = np.exp(1j * (2 * np.pi * np.cos(angles) * place + phases).astype(np.float32)).sum(
        axis=2
    ) / np.sqrt(60)
    envelope = (np.abs(waves + np.sqrt(channel.kappa)) ** 2).sum(axis=0) ** (1 / channel.alpha)
    envelope /= np.sqrt(np.mean(envelope**2))
    levels = np.array([0.5, 1.0])
    rates = [((envelope[:, 1:] < level) & (envelope[:, :-1] >= level)).mean() / 0.02 for level in levels]
    assert crossing_rate(channel, levels) == pytest.approx(rates, rel=0.07)
    if not channel.kappa:
        products = [np.mean(envelope[:, lag:] * envelope[:, : 300 - lag]) for lag in range(0, 40, 4)]
        assert autocorrelation(channel, place[:40:4]) == pytest.approx(products, abs=0.006)


def test_wide_steps_still_give_the_distribution():
    result = analyse(DB, unit="db", step_m=1, frequency_mhz=MHZ)
    assert "undersampled" in result.recordings.notes[0]
    assert result.crossings.empty
    assert result.fits.autocorrelation_deviation_percent.isna().all()


@pytest.mark.parametrize(
    ("table", "flags", "message"),
    [
        ({"level_dbm": [-70.0] * 500}, [], "its level is constant"),
        ({"level_dbm": DB[:8]}, [], "only 8 usable samples"),
        ({"level_dbm": DB}, ["--step-m", 10, "--frequency-mhz", 900], "undersampled"),
        ({"level_dbm": DB}, ["--window-wavelengths", 40], "needs --frequency-mhz"),
        ({"level_dbm": DB, "time_s": np.arange(600) % 400}, [], "goes backwards at row 402"),
        ({"level": DB + 80}, [], "Give --unit"),
        ({"level": DB}, ["--unit", "w"], "cannot be negative"),
        ({"a": DB, "b": DB}, [], "--columns"),
        ({"level_dbm": DB}, ["--availability", 0.99], "Give a percentage"),
        ({"level_dbm": DB}, ["--distributions", "rician"], "Did you mean rice"),
    ],
)
def test_a_bad_recording_gets_one_clear_message(cli, table, flags, message):
    pd.DataFrame(table).to_csv("log.csv", index=False)
    result = cli("fading", "log.csv", "--out", "out", *flags)
    assert result.exit_code == 2
    assert message in result.stderr
    assert not Path("out").exists()


@pytest.mark.slow
def test_the_command_writes_its_report_and_logs_to_mlflow(cli):
    level_dbm = 20 * np.log10(simulate("rice", 5000, k=5)) - 70
    pd.DataFrame({"along_m": np.arange(5000) / 20, "<i>_dbm": level_dbm}).to_csv("log.csv", index=False)
    result = cli("fading", "log.csv", "--out", "out", "--frequency-mhz", MHZ)
    fits, page = pd.read_csv("out/fits.csv"), Path("out/report.html").read_text()
    assert "99% availability" in result.stdout
    assert fits.columns[:3].tolist() == ["group", "distribution", "method"]
    assert len(fits) == 16
    assert page.count("<img") == 6
    assert "<i>" not in page
    logged = (
        sqlite3.connect("mlflow/mlflow.db").execute("select value from metrics where key = 'aic'").fetchall()
    )
    assert logged == [(pytest.approx(fits.aic[0]),)]


def test_natals_drop_outs_and_copies_are_flagged():
    result = analyse(ROOT / "datasets/natal-routes/routes.csv", distributions="nakagami")
    rows = result.recordings.set_index("group")
    dropped = rows.index[rows["flags"].str.contains("drop-outs")]
    assert [name.split()[-1] for name in dropped] == ["3", "5", "3A", "5A", "8A", "11A"]
    assert rows["flags"]["route 1, point 14"] == "a copy of route 1, point 9"
    assert rows.notes.str.contains("small sample").all()
    assert "100 samples" in result.summary


def test_interleaved_cells_are_recordings_of_their_own():
    table = pd.DataFrame(
        {
            "timestamp": 1.7e12 + np.arange(1200) // 2,
            "PCI": [7, 8] * 600,
            "rsrp": np.c_[DB - 80, DB - 95].ravel(),
        }
    )
    result = analyse(table, speed_kmh=36)
    assert result.recordings.group.tolist() == ["7", "8"]
    assert rice_k(result) == pytest.approx(rice_k(analyse(DB, unit="db")) * 2, rel=1e-3)


def test_a_floor_is_flagged_sentinels_are_left_out_and_severe_fading_is_neither():
    rayleigh_dbm = 20 * np.log10(physical(4000)) - 110
    table = pd.DataFrame(
        {
            "floor_dbm": rayleigh_dbm.round().clip(-120),
            "modem_dbm": np.r_[0, 99, rayleigh_dbm[2:]],
            "severe_dbm": 20 * np.log10(physical(4000, eta=0)) - 80,
        }
    )
    rows = analyse(table).recordings
    assert rows["flags"].str[:21].tolist() == ["a noise floor at -120", "", ""]
    assert rows.left_out.tolist() == [0, 2, 0]


def test_a_window_longer_than_the_recording_measures_no_shadowing():
    assert analyse(DB, unit="db", step_m=0.01, frequency_mhz=MHZ).recordings.shadowing_db.isna().all()

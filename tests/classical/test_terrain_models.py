import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd
import pytest
from simulated import ROOT, links

import pl_ml
from pl_ml.classical import Profiles, free_space, itm, itm_area, p1812
from pl_ml.classical.longley_rice.model import Climate, Siting
from pl_ml.classical.longley_rice.profile import _deciles
from pl_ml.core.geodesy import GEOD
from pl_ml.core.jit import place_of, ranked

BOTH = pytest.mark.parametrize("model", [p1812, itm])


def block(text, name):
    lines = (
        re.search(rf"{{Begin of {name}}}.*?\n(.*?){{End of {name}}}", text, re.DOTALL)[1].strip().splitlines()
    )
    return [line.split(",") for line in lines if line[0].isdigit() or line[0] == "."]


def test_p1812_meets_all_63_official_cases_term_by_term(shared):
    gaps = []
    for file in sorted((shared / "reference/p1812/validation_profiles").glob("*.csv")):
        text = file.read_text()
        km, ground, _, clutter, zone = np.array([row[:5] for row in block(text, "Profile")], float).T
        for i, case in enumerate(block(text, "Measurements")):
            lines = (
                (file.parent.parent / "validation_results" / f"{file.stem}_{i}_log.csv")
                .read_text()
                .splitlines()
            )
            log = {
                cells[0].strip(): float(cells[3])
                for line in lines[1:-1]
                if len(cells := line.split(",")) > 3 and cells[3]
            }
            terms = p1812(
                Profiles.of([1000 * km], [ground], [clutter], [zone]),
                *map(float, (case[0], case[1], case[3])),
                time_percent=float(case[14]),
                polarisation="horizontal" if case[4] == "1" else "vertical",
                delta_n=log["DN"],
                n0=log["N0"],
                latitude_deg=log["phi (deg)"],
            )
            expected = {
                "loss_db": log["Lb (dB)"],
                "diffraction_db": log["Ldp (dB)"],
                "scatter_db": log["Lbs (dB)"],
            }
            expected |= {"ducting_db": log["Lba (dB)"], "angle_mrad": log["th (mrad)"], "sea_share": log["w"]}
            assert {name: terms[name][0] for name in expected} == pytest.approx(expected, abs=1e-3), (
                file.name,
                i,
            )
            gaps.append(terms["loss_db"][0] - float(case[17]))
    assert len(gaps) == 63
    assert np.abs(gaps).max() < 1e-3


def ntia_settings(case):
    return {
        "time_percent": case.time,
        "location_percent": case.location,
        "situation_percent": case.situation,
        "variability_mode": case.mdvar,
        "climate": get_args(Climate)[case.climate - 1],
        "n0": case.N_0,
        "polarisation": "vertical" if case.pol else "horizontal",
        "permittivity": case.epsilon,
        "conductivity_s_m": case.sigma,
    }


def ntia_profile(line):
    steps, step_m, *heights = map(float, line.strip().strip(",").split(","))
    return Profiles.of([step_m * np.arange(steps + 1)], [heights[: int(steps) + 1]])


def test_itm_meets_ntias_ten_cases_to_their_printed_precision(shared):
    folder = shared / "reference/itm"
    cases = zip(
        pd.read_csv(folder / "p2p.csv").itertuples(),
        (folder / "pfls.csv").read_text().splitlines(),
        strict=True,
    )
    for case, line in cases:
        terms = itm(
            ntia_profile(line), case.f__mhz, case.h_tx__meter, case.h_rx__meter, **ntia_settings(case)
        )
        assert terms["loss_db"][0] == pytest.approx(case.A__db, abs=0.005)
    for case in pd.read_csv(folder / "area.csv").itertuples():
        area = {
            "tx_siting": get_args(Siting)[case.tx_siting_criteria],
            "rx_siting": get_args(Siting)[case.rx_siting_criteria],
        }
        link = (case.d__km, case.f__mhz, case.h_tx__meter, case.h_rx__meter)
        loss_db = itm_area(*link, terrain_roughness_m=case.delta_h__meter, **area, **ntia_settings(case))
        assert loss_db == pytest.approx(case.A__db, abs=0.05)


def test_itms_inner_terms_are_ntias(shared):
    terms = itm(ntia_profile((shared / "reference/itm/pfl.txt").read_text()), 3500, 15, 3, variability_mode=1)
    expected = {
        "loss_db": 114.5,
        "roughness_m": 3.2,
        "tx_effective_m": 15,
        "tx_horizon_mrad": -1.949,
        "rx_horizon_mrad": -0.856,
    }
    assert {name: terms[name][0] for name in expected} == pytest.approx(expected, abs=0.05)
    assert (terms["tx_horizon_m"][0], terms["rx_horizon_m"][0]) == pytest.approx((14868, 6494), abs=0.5)
    assert (terms["mechanism"][0], terms["warnings"][0]) == (1, 0)


@pytest.mark.parametrize(("name", "within_db"), [("p1812", 0.01), ("itm", 0.05)])
def test_the_300_short_links(shared, cli, name, within_db):
    folder = shared / "reference/short_links"
    cli("predict", name, folder / "links.csv", "--profiles", folder / "profiles.csv", "--out", "p.csv")
    out = pd.read_csv("p.csv")
    assert out.predicted_path_loss_db.tolist() == pytest.approx(
        out[f"expected_{name}_db"].tolist(), abs=within_db
    )


def hostile_profiles(random, count=3000):
    """Two to 300 samples, steps from a centimetre to kilometres, even or not, and flat to sheer."""
    distances = [
        10 ** random.uniform(-2, 3.5)
        * (np.arange(n) if random.random() < 0.7 else np.append(0, np.cumsum(random.uniform(0.1, 2, n - 1))))
        for n in random.choice([2, 3, 4, 5, 11, 60, 300], count)
    ]
    heights = [
        np.clip(
            random.choice([0, 3000]) + np.cumsum(random.normal(0, random.choice([0, 1, 60]), len(d))),
            -400,
            8800,
        )
        for d in distances
    ]
    return Profiles.of(distances, heights, [random.choice([0, 0, 30], len(d)) for d in distances])


@BOTH
@pytest.mark.parametrize("settings", [{}, {"time_percent": 1, "polarisation": "horizontal"}])
def test_finite_on_hostile_profiles_and_the_same_in_any_batch(model, settings):
    random = np.random.default_rng(0)
    profiles = hostile_profiles(random)
    radio = [10 ** random.uniform(*span, len(profiles)) for span in ((1.3, 4.3), (-1, 3), (-1, 3))]
    terms = model(profiles, *radio, **settings)
    assert all(np.isfinite(values).all() for values in terms.values())
    some = random.choice(len(profiles), 50)
    assert (
        model(profiles.take(some), *(values[some] for values in radio), **settings)["loss_db"]
        == terms["loss_db"][some]
    ).all()


def flat(length_m, count, **more):
    return Profiles.of([np.linspace(0, length_m, count)], [np.zeros(count)], **more)


@pytest.mark.parametrize(("top_m", "frequency_mhz"), [(110, 900), (160, 900), (160, 2600), (250, 450)])
def test_p1812_over_one_ridge_is_the_recommendations_equations_worked_here(top_m, frequency_mhz):
    # 10 km between 100 m masts: the smooth earth is cleared, and only Bullington's loss is left (section 4.3).
    ground_m = np.zeros(101)
    ground_m[40] = top_m
    terms = p1812(Profiles.of([np.linspace(0, 10e3, 101)], [ground_m]), frequency_mhz, 100, 100, delta_n=45)
    bulge_m = 500 * 4 * 6 / (6371 * 157 / (157 - 45))
    nu = (top_m + bulge_m - 100) * np.sqrt(0.002 * 10 / (299.8 / frequency_mhz * 4 * 6))
    edge_db = 6.9 + 20 * np.log10(np.hypot(nu - 0.1, 1) + nu - 0.1)
    diffraction_db = edge_db + (1 - np.exp(-edge_db / 6)) * (10 + 0.02 * 10)
    free_db = 92.4 + 20 * np.log10(frequency_mhz / 1000 * 10)
    assert terms["diffraction_db"][0] == pytest.approx(diffraction_db, abs=0.01)
    assert terms["loss_db"][0] == pytest.approx(free_db + diffraction_db, abs=0.05)


def test_p1812s_troposcatter_over_a_plain_is_the_recommendations_equation_worked_here():
    # Section 4.4, at 2 GHz and 200 km. On a smooth earth each horizon dips by √(2h/a).
    radius_km = 6371 * 157 / (157 - 45)
    angle_mrad = 1000 * (200 / radius_km - 2 * np.sqrt(2 * 0.03 / radius_km))
    scatter_db = 190.1 + 25 * np.log10(2) + 20 * np.log10(200) + 0.573 * angle_mrad - 0.15 * 325
    terms = p1812(flat(200e3, 2001), 2000, 30, 30, delta_n=45, n0=325)
    assert terms["scatter_db"][0] == pytest.approx(scatter_db, abs=0.01)


def test_all_seven_climates_agree_with_itmlogic_on_a_long_path():
    # NTIA's cases leave out three climates. These values are itmlogic 1.2's, which is sound at this range.
    expected_db = [
        (183.20, 207.02),
        (172.74, 208.18),
        (167.78, 207.64),
        (182.99, 219.15),
        (177.07, 208.14),
        (176.35, 212.82),
        (167.47, 212.29),
    ]
    settings = {"location_percent": 30, "situation_percent": 80, "variability_mode": 3}
    for climate, pair in zip(get_args(Climate), expected_db, strict=True):
        found = [
            itm(flat(150e3, 201), 900, 30, 10, climate=climate, time_percent=t, **settings) for t in (2, 95)
        ]
        assert [terms["loss_db"][0] for terms in found] == pytest.approx(pair, abs=0.02)


@BOTH
@pytest.mark.parametrize("count", [2, 3, 31, 601])
def test_a_clear_path_of_exactly_3_km_is_free_space_however_it_is_sampled(model, count):
    assert model(flat(3000, count), 3000, 60, 60)["loss_db"][0] == pytest.approx(free_space(3, 3000), abs=0.1)


@BOTH
def test_loss_over_flat_ground_rises_smoothly_through_3_km_and_beyond_the_horizon(model):
    lengths_m = np.sort(np.append(np.geomspace(1000, 300_000, 150), [2999.99, 3000, 3000.01]))
    loss_db = model(
        Profiles.of([np.linspace(0, m, 200) for m in lengths_m], np.zeros((153, 200))), 900, 30, 2
    )["loss_db"]
    assert 0 < np.diff(loss_db).min() < np.diff(loss_db).max() < 3


@BOTH
def test_uneven_steps_and_fine_steps_describe_the_same_ridge(model):
    def loss_db(distance_m):
        return model(
            Profiles.of([distance_m], [np.interp(distance_m, [0, 4000, 10_000], [100, 260, 120])]), 900, 20, 5
        )["loss_db"][0]

    even_m = np.linspace(0, 10_000, 101)
    assert loss_db(np.delete(even_m, [3, 17, 18, 70, 71, 72])) == pytest.approx(loss_db(even_m), abs=0.05)
    assert loss_db(np.linspace(0, 10_000, 2001)) == pytest.approx(loss_db(even_m), abs=0.5)


@BOTH
def test_either_end_may_transmit(model):
    heights = np.cumsum(np.random.default_rng(3).normal(0, 8, (40, 128)), axis=1)
    distances = [97.0 * np.arange(128)] * 40
    there, back = (
        model(Profiles.of(distances, heights), 450, 33, 7),
        model(Profiles.of(distances, heights[:, ::-1]), 450, 7, 33),
    )
    assert there["loss_db"] == pytest.approx(back["loss_db"], abs=1e-6)


@pytest.mark.parametrize("name", ["p1812", "itm"])
def test_a_path_too_short_is_flagged_and_finite(name):
    table = pd.DataFrame({"link": "a", "distance_m": [0, 5, 10], "ground_m": 7})
    out = pl_ml.predict(name, links(link=["a"], distance_km=0.01, tx_height_m=2), profiles=table).iloc[0]
    assert out.predicted_path_loss_db == pytest.approx(free_space(0.01, 900), abs=1)
    assert f"distance_km outside {name}'s range" in out["flags"]


def test_itms_warnings_become_flags():
    table = pd.DataFrame({"link": "a", "distance_m": np.arange(0, 5001, 50.0)}).assign(
        ground_m=lambda t: 90 * (t.distance_m == 4950)
    )
    flags = pl_ml.predict("itm", links(link=["a"], distance_km=5), profiles=table)["flags"][0]
    assert "steeper than itm's 200 mrad" in flags
    assert "under a tenth" in flags


def test_p1812_takes_the_latitude_of_the_path_north_or_south():
    lat = np.array([10, -10, 75, -75, 85.0])
    table = links(
        link="a",
        tx_lat=lat,
        tx_lon=0,
        rx_lat=lat,
        rx_lon=GEOD.fwd(0 * lat, lat, 0 * lat + 90, 0 * lat + 150e3)[0],
    )
    profile = pd.DataFrame({"link": "a", "distance_m": np.linspace(0, 150e3, 100), "ground_m": 0})
    out = pl_ml.predict("p1812", table, profiles=profile, parameters={"time_percent": 1})
    loss_db = out.predicted_path_loss_db
    assert loss_db[0] == loss_db[1] < loss_db[2] == loss_db[3] == loss_db[4]  # β0 is level beyond 70°.
    assert ["latitude" in flags for flags in out["flags"]] == [False] * 4 + [True]


def test_the_sea_ducts_however_it_is_declared():
    def loss_db(profile, **settings):
        return p1812(profile, 900, 30, 10, time_percent=1, **settings)["loss_db"][0]

    land, sea = flat(150e3, 100), flat(150e3, 100, zone=[np.ones(100)])
    assert loss_db(sea) == pytest.approx(loss_db(land, zone="sea")) == loss_db(land, sea_level_m=0)
    assert loss_db(sea) < loss_db(land) - 3


def test_p1812s_location_variability_and_entry_loss():
    def loss_db(rx_height_m=1.5, **settings):
        return p1812(
            flat(20e3, 50, clutter_m=[np.full(50, 10)]), 900, 30, rx_height_m, location_std_db=5.5, **settings
        )["loss_db"][0]

    assert loss_db(location_percent=90) - loss_db() == pytest.approx(1.2816 * 5.5, abs=0.01)
    assert loss_db(15, location_percent=90) - loss_db(15) == pytest.approx(1.2816 * 5.5 / 2, abs=0.01)
    indoors = loss_db(location_percent=90, entry_loss_db=11, entry_std_db=6)
    assert indoors - loss_db() == pytest.approx(11 + 1.2816 * np.hypot(5.5, 6), abs=0.01)


def test_the_decile_search_agrees_with_sorting_also_among_ties():
    random = np.random.default_rng(0)
    for spread in (1, 10, 10**8) * 20:
        values, k = random.normal(0, spread, 95).astype(np.int32), int(random.integers(1, 48))
        ordered = np.sort(values).tolist()
        assert _deciles(np.append(values, [ordered[-1]] * 9), 95, k, ordered[0], ordered[-1]) == (
            ordered[k - 1],
            ordered[-k],
        )


def test_ranked_keys_find_the_first_of_the_largest():
    random = np.random.default_rng(0)
    for digits in (-1, 0, 3) * 20:
        values = random.normal(random.choice([-50, 0, 50]), 10, 40).round(digits) + 0.0
        assert place_of(max(ranked(value, i) for i, value in enumerate(values))) == values.argmax()


def test_both_are_ranked_on_the_natal_radials_and_keep_their_parameters_in_a_model(tmp_path):
    radials = ROOT / "datasets/natal-radials"
    assert set(pl_ml.benchmark(radials, models="p1812,itm").results.model) == {
        "p1812",
        "p1812-tuned",
        "itm",
        "itm-tuned",
    }
    settings = {"time_percent": 95, "situation_percent": 90}
    pl_ml.train(radials, model="itm", parameters=settings, out=tmp_path / "m")
    stored, direct = (
        pl_ml.predict(tmp_path / "m", radials),
        pl_ml.predict("itm", radials, parameters=settings),
    )
    assert stored.predicted_path_loss_db.tolist() == direct.predicted_path_loss_db.tolist()
    assert (direct.predicted_path_loss_db > pl_ml.predict("itm", radials).predicted_path_loss_db).all()


def test_a_sweep_gives_each_setting_its_own_run():
    data = (ROOT / "datasets/natal-radials").as_posix()
    Path("e.toml").write_text(
        f'[[study]]\nname = "s"\ndata = "{data}"\nmodels = "itm"\nsweep = {{ situation_percent = [10, 90] }}'
    )
    bias_db = pl_ml.run("e.toml")[0].benchmark.results.set_index("model").bias_db
    assert bias_db["itm situation_percent=90.0"] > bias_db["itm situation_percent=10.0"] + 5


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="No variable moves Windows's cache folder")
@pytest.mark.parametrize("home_is_writable", [True, False])
def test_compiled_code_is_cached_and_a_read_only_install_still_runs(tmp_path, home_is_writable):
    # Permissions do not bind root, so plain files stand where the cache folders would go.
    shutil.copytree(ROOT / "pl_ml", tmp_path / "pl_ml", ignore=shutil.ignore_patterns("__pycache__"))
    for package in (tmp_path / "pl_ml").rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    (tmp_path / "home").mkdir() if home_is_writable else (tmp_path / "home").touch()
    env = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    env |= dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(tmp_path / "home"))
    script = (
        "import os, logging, sys, numpy as np, pl_ml.terrain.sampling as m; assert m.__file__.startswith(os.getcwd());"
        "logging.basicConfig(stream=sys.stdout, level='INFO', format='compiled%(message).0s'); out = np.empty(100_001);"
        "m.fill_ramps(out, np.array([0, len(out)]), np.zeros(1), np.ones(1)); print(out[25_000])"
    )
    runs = [
        subprocess.check_output([sys.executable, "-c", script], env=env, text=True).split() for _ in range(2)
    ]
    assert runs == [["compiled", "0.25"], ["0.25"] if home_is_writable else ["compiled", "0.25"]]


@pytest.mark.parametrize("count", [5, 30_000], ids=["plain", "compiled"])
@pytest.mark.parametrize("layer", ["ground_m", "clutter_m"])
def test_p1812_has_no_answer_over_a_void_and_spares_the_next_path(count, layer):
    paths = Profiles.of([np.linspace(0, 9000, count)] * 2, [np.full(count, 100.0)] * 2)
    whole_db = p1812(paths, 900, 30, 2)["loss_db"]
    heights_m = getattr(paths, layer).copy()
    heights_m[2] = np.nan
    loss_db = p1812(replace(paths, **{layer: heights_m}), 900, 30, 2)["loss_db"]
    np.testing.assert_allclose(loss_db, [np.nan, whole_db[1]])

"""Values without a citation were worked from the published equations with scalar arithmetic."""

import numpy as np
import pandas as pd
import pytest
from simulated import ROOT, links, surface

import pl_ml
from pl_ml import classical as c
from pl_ml.classical.catalogue import FORMULAS
from pl_ml.features.obstacles import crest_radius_m
from pl_ml.report.reference import reference

TOWN = (2, 900, 40, 1.5)
AREIAL = (8.1179447, 2462, 9.7, 78.8)


@pytest.mark.parametrize(
    ("model", "arguments", "keywords", "loss_db"),
    [
        (c.free_space, (1, 1000), {}, 92.448),
        (c.log_distance, (1, 931.0125), {"exponent": 3.84}, 31.827 + 115.2),  # Martins 3.42
        (c.plane_earth, (8.1179447, 9.7, 78.8), {}, 98.7119),  # Castro 6.60
        (c.hata, (5, 900, 50, 1.5), {}, 146.943),
        (c.hata, (5, 900, 50, 1.5), {"environment": "suburban"}, 137.000),
        (c.hata, (5, 900, 50, 1.5), {"environment": "open"}, 118.436),
        (c.hata, (50, 900, 50, 1.5), {}, 186.221),
        (c.hata, (5, 900, 50, 5), {"environment": "large-city"}, 141.915),
        (c.hata, (5, 150, 50, 5), {"environment": "large-city"}, 121.187),
        (c.cost231_hata, (1, 1800, 30, 1.5), {}, 136.197),
        (c.cost231_wi, (1, 900, 30, 1.5), {}, 91.485 + 22.829 + 6.556),
        (c.cost231_wi, (0.2, 900, 10, 1.5), {}, 77.505 + 22.829 + 13.754),
        (c.cost231_wi, (0.1, 1000, 10, 1.5), {"line_of_sight": True}, 76.6),
        (c.ccir, TOWN, {"built_percent": 30}, 141.962),
        (c.modified_hata, (50, 900, 40, 1.5), {}, 183.132 + 16.456),
        (c.modified_hata, (2, 200, 40, 5), {"environment": "large-city"}, 111.549),
        (c.okumura, TOWN, {}, 137.161),
        (
            c.okumura,
            (50, 900, 100, 10),
            {"curves": [[900, 50, 43], [900, 1, 20]], "area_gain_db": 9},
            125.512 + 43 + 6.021 - 10.458 - 9,
        ),
        (c.walfisch_bertoni, TOWN, {}, 133.789),
        (c.maciel_bertoni_xia, TOWN, {}, 136.704),
        (c.xia, TOWN, {}, 137.227),
        (c.xia, (2, 900, 15, 1.5), {}, 160.715),
        (c.xia, (2, 900, 10, 1.5), {}, 180.018),
        (c.crosby, TOWN, {}, 137.831),
        (c.chung_bertoni, TOWN[:3], {}, 105.432),
        (c.escudero, (2, 900, 40, 10), {}, 105.504),
        (c.escudero, TOWN, {}, 105.504 + 21.971),
        (c.escudero, (0.1, 1000, 100, 10), {}, 72.448),
        (c.kitao_ichitsubo, (0.5, 2000, 40), {}, 124.490),
        (
            c.kitao_ichitsubo,
            (0.5, 2000, 40),
            {"use_streets": True, "street_width_m": 20, "street_angle_deg": 30},
            123.132,
        ),
        (c.ibrahim_parsons, TOWN, {"built_percent": 40, "height_difference_m": 10}, 134.184),
        (c.sui, (2, 3500, 40, 6), {"terrain": "A"}, 139.677),
        (c.sui, (2, 3500, 40, 6), {}, 133.855),
        (c.sui, (2, 3500, 40, 6), {"terrain": "C"}, 125.985),
        (c.ecc_33, (2, 3500, 40, 6), {}, 140.257),
        (c.ecc_33, (2, 3500, 40, 6), {"city": "metropolitan"}, 147.227),
        (c.tr38901_uma, (0.1, 3500, 25, 1.5), {"line_of_sight": True}, 83.138),
        (c.tr38901_uma, (2, 3500, 25, 1.5), {"line_of_sight": True}, 121.449),
        (c.tr38901_uma, (2, 3500, 25, 1.5), {}, 153.427),
        (c.tr38901_umi, (0.1, 3500, 10, 1.5), {"line_of_sight": True}, 85.314),
        (c.tr38901_umi, (2, 3500, 10, 1.5), {"line_of_sight": True}, 131.194),
        (c.tr38901_umi, (2, 3500, 10, 1.5), {}, 150.515),
        (c.tr38901_rma, (2, 900, 35, 1.5), {"line_of_sight": True}, 105.775),
        (c.tr38901_rma, (2, 900, 35, 1.5), {}, 130.251),
        (c.two_ray, (0.2, 900, 30, 1.5), {}, 76.537),
        (c.two_ray, (0.2, 900, 30, 1.5), {"polarisation": "horizontal"}, 73.188),
        (c.knife_edge, (10, 900, 0.3, 20), {}, 111.533 + 14.366),
        (c.rounded_obstacle, (10, 900, 0.3, 20, 0), {}, 111.533 + 14.366),
        (c.rounded_obstacle, (10, 900, 0.3, 20, 3000), {}, 111.533 + 14.366 + 5.128),
        (c.rounded_obstacle, (10, 900, 0.3, 400, 20_000), {}, 111.533 + 39.488 + 161.761),
    ],
)
def test_worked_values(model, arguments, keywords, loss_db):
    assert model(*arguments, **keywords) == pytest.approx(loss_db, abs=2e-3)


def test_the_esperanca_areial_link():
    """Castro (2006), section 6.2.1."""
    assert 60.204 - c.egli(*AREIAL) == pytest.approx(-74.2824, abs=0.02)
    assert 60.204 - c.blomquist_ladell(*AREIAL, diffraction_db=16) == pytest.approx(-83.59, abs=0.1)
    assert 17 + 24 + 24 - c.lee(*AREIAL, diffraction_db=16) == pytest.approx(-67.1064, abs=0.01)
    assert c.fresnel_radius_m(1.65, 6.46794, 2462) == pytest.approx(12.64, abs=0.02)
    radius_m = crest_radius_m(
        np.array([-350, -150, -50, 0, 150.0]), -np.array([4.8, 4.8, 1.8, 0, 1.8]), 3, 12.64
    )
    assert radius_m == pytest.approx(5512.15, abs=0.01)


@pytest.mark.parametrize(("rx_height_m", "a_db"), [(3, -4.6544), (4, -10.381)])
def test_walfisch_bertoni_term_a_and_its_absence_on_a_roof(rx_height_m, a_db):
    """Castro (2006), section 6.1.5."""
    street, roof = (
        c.walfisch_bertoni(1, 2412, 18, h, roof_height_m=5, building_spacing_m=5) for h in (rx_height_m, 6)
    )
    assert street - roof == pytest.approx(a_db, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "levels_dbm", "within"),
    [("natal-statistical", [-47.0, -73.8, -85.4], 0.05), ("random-walk", [-46.37, -64.70, -76.14], 0.005)],
)
def test_the_natal_presets(name, levels_dbm, within):
    out = pl_ml.predict(name, links(distance_km=[1, 5, 10], frequency_mhz=931.0125, tx_power_w=40))
    assert out.predicted_rx_power_dbm.tolist() == pytest.approx(levels_dbm, abs=within)


def test_the_natal_offset_and_its_seeded_random_term():
    distance_km = np.ones(500)
    plain = c.natal_statistical(distance_km, 931)
    assert c.natal_statistical(distance_km, 931, beta=0) - plain == pytest.approx(54.0, abs=0.02)
    first, second = (c.natal_statistical(distance_km, 931, random_seed=3) - plain for _ in range(2))
    assert (first == second).all()
    assert (first.min(), first.max()) == pytest.approx((-1, 1), abs=0.03)


def test_two_rays_tend_to_plane_earth_and_modified_hata_to_hata():
    assert c.two_ray(30, 900, 30, 1.5, reflection=-1) == pytest.approx(c.plane_earth(30, 30, 1.5), abs=0.01)
    assert c.modified_hata(1, 1030, 200, 1.5) == pytest.approx(
        c.hata(1, 1030, 200, 1.5), abs=0.01
    )  # No curvature term here.


def random_links(random, spans, count=3000):
    table = pd.DataFrame(
        {column: np.exp(random.uniform(*np.log(span), count)) for column, span in spans.items()}
    )
    obstacle = {"share": random.uniform(0.001, 0.999, count), "height_m": random.normal(0, 100, count)}
    obstacle["radius_m"] = random.choice([0, 10, 1e4, 8e6], count)
    return table.assign(**{f"obstacle_{name}": values for name, values in obstacle.items()})


def settings_of(formula):
    """The defaults, and then each choice of each parameter."""
    options = {
        name: [not p.default] if isinstance(p.default, bool) else p.choices
        for name, p in formula.parameters.items()
    }
    return [{}, *({name: value} for name, values in options.items() for value in values)]


EVERYWHERE = {
    "distance_km": (1e-3, 2000),
    "frequency_mhz": (1, 1e5),
    "tx_height_m": (0.1, 3000),
    "rx_height_m": (0.1, 3000),
}
USUAL = {
    "distance_km": (0.05, 40),
    "frequency_mhz": (100, 4000),
    "tx_height_m": (5, 150),
    "rx_height_m": (1, 12),
}


ON_COLUMNS = {name for name, formula in FORMULAS.items() if not formula.reads_profiles}


@pytest.mark.parametrize("name", sorted(ON_COLUMNS))
def test_finite_everywhere(name):
    table = random_links(np.random.default_rng(0), EVERYWHERE)
    table.loc[:299, "tx_height_m"] = table.loc[200:499, "rx_height_m"] = 15.0  # Exactly at the roofs.
    for parameters in settings_of(FORMULAS[name]):
        assert np.isfinite(FORMULAS[name].loss_db(table, parameters)).all()


# Two rays have nulls, and an obstacle of fixed height matters less on a longer path.
@pytest.mark.parametrize("name", sorted(ON_COLUMNS - {"two-ray", "knife-edge", "rounded-obstacle"}))
def test_loss_rises_with_distance_where_the_model_is_valid(name):
    formula, near = FORMULAS[name], random_links(np.random.default_rng(0), USUAL, 20_000)
    far = near.assign(distance_km=1.1 * near.distance_km)
    for parameters in settings_of(formula):
        valid = ~np.any(
            [
                np.zeros(len(near), bool),
                *(rows for t in (near, far) for rows in formula.flags(t, parameters).values()),
            ],
            axis=0,
        )
        assert valid.sum() > 30
        assert (formula.loss_db(far, parameters) > formula.loss_db(near, parameters))[valid].all()


@pytest.mark.parametrize(
    ("link", "flag"),
    [
        ({"rx_height_m": 15}, "receiver at or above the roofs"),
        ({"tx_height_m": 12}, "mast not above the roofs"),
        ({"distance_km": [30]}, "beyond the horizon"),
        ({"distance_km": [0.003]}, "g outside"),
    ],
)
@pytest.mark.parametrize("name", ["walfisch-bertoni", "maciel-bertoni-xia", "crosby"])
def test_a_breakdown_is_flagged(name, link, flag):
    assert pl_ml.predict(name, links(distance_km=[1]))["flags"][0] == ""
    assert flag in pl_ml.predict(name, links(**{"distance_km": [1]} | link))["flags"][0]


@pytest.mark.slow
def test_buildings_come_from_the_raster_unless_set(tmp_path):
    rows = surface(
        tmp_path / "b.tif",
        lambda x, y: 24 * ((x % 50 < 20) & (y > 5e6)),
        500_000,
        5_000_600,
        1,
        1200,
        "EPSG:32633",
    )
    table = links(
        tx_x=500_030, tx_y=[5e6 + 100, 5e6 - 100], rx_x=501_030, rx_y=[5e6 + 100, 5e6 - 100], tx_height_m=40
    )
    given = {"crs": "EPSG:32633", "buildings": rows}
    expected = [
        c.xia(1.0004, 900, 40, 1.5, roof_height_m=24, building_spacing_m=50),
        c.xia(1.0004, 900, 40, 1.5),
    ]
    assert pl_ml.predict("xia", table, **given).predicted_path_loss_db.tolist() == pytest.approx(
        expected, abs=0.01
    )
    fixed = pl_ml.predict("xia", table, parameters={"roof_height_m": 15, "building_spacing_m": 35}, **given)
    assert fixed.predicted_path_loss_db.tolist() == pytest.approx([expected[1]] * 2, abs=0.01)


def test_lee_gains_on_a_slope_that_faces_the_mast_and_loses_behind_a_ridge():
    heights = {"flat": [0, 0, 0, 0], "facing": [0, 0, 0, 10], "ridge": [0, 80, 0, 0]}
    profiles = pd.concat(
        pd.DataFrame({"link": n, "distance_m": [0, 1000, 1500, 2000], "ground_m": h})
        for n, h in heights.items()
    )
    flat, facing, ridge = pl_ml.predict(
        "lee", links(link=list(heights), distance_km=2), profiles=profiles
    ).predicted_path_loss_db
    assert flat - facing == pytest.approx(20 * np.log10(60 / 30), abs=1e-3)
    assert ridge - flat == pytest.approx(c.knife_edge(2, 900, 0.5, 64.31) - c.free_space(2, 900), abs=0.01)


@pytest.mark.parametrize(
    ("name", "function", "truth"),
    [
        ("lee-fitted", c.lee, {"intercept_dbm": -70, "slope_db": 33}),
        ("ccir-fitted", c.ccir, {"built_percent": 31}),
        ("walfisch-bertoni-fitted", c.walfisch_bertoni, {"roof_height_m": 9, "building_spacing_m": 60}),
        (
            "natal-statistical",
            lambda d, f, *_, **k: c.natal_statistical(d, f, **k),
            {"exponent": 3.1, "beta": 0.4},
        ),
        (
            "random-walk",
            lambda d, *_, **k: c.random_walk(d, **k),
            {"scale_w_m2": 2e-5, "absorption_per_m": 9e-4},
        ),
    ],
)
def test_physical_parameters_are_recovered(name, function, truth):
    table = random_links(
        np.random.default_rng(0), USUAL | {"distance_km": (0.5, 5), "rx_height_m": (1, 4)}, 300
    )
    table["path_loss_db"] = function(*table[list(USUAL)].to_numpy().T, **truth)
    info = pl_ml.train(table, model=name).info
    assert {key: info[key] for key in truth} == pytest.approx(truth, rel=0.01)


def test_a_fitted_parameter_stays_within_its_bounds():
    table = links(distance_km=np.geomspace(1, 9, 20), path_loss_db=250)
    assert pl_ml.train(table, model="ccir-fitted").info["built_percent"] == pytest.approx(50)


def test_okumura_says_where_its_curves_come_from_and_a_model_keeps_them(tmp_path, caplog):
    table = links(
        distance_km=np.full(9, 10),
        tx_height_m=200,
        rx_height_m=3,
        frequency_mhz=1000,
        path_loss_db=130,
        link=list("abcdefghi"),
    )
    pl_ml.predict("okumura", table)
    assert "derived from Hata" in caplog.text
    (curves := tmp_path / "c.csv").write_text(
        "frequency_mhz,distance_km,attenuation_db\n500,1,10\n500,100,30\n2000,1,20\n2000,100,40\n"
    )
    pl_ml.train(table, model="okumura", parameters={"curves": curves}, out=tmp_path / "m")
    curves.unlink()
    assert pl_ml.predict(tmp_path / "m", table).predicted_path_loss_db[0] == pytest.approx(
        112.448 + 25, abs=1e-3
    )


@pytest.mark.slow
def test_every_formula_is_a_baseline_and_is_skipped_only_for_a_reason():
    for name in FORMULAS:
        model = pl_ml.train(ROOT / "datasets/natal-radials", model="ridge", baseline=name)
        assert (
            model.predict(ROOT / "datasets/natal-radials/unmeasured.toml")
            .predicted_path_loss_db.notna()
            .all()
        )
    result = pl_ml.benchmark(ROOT / "datasets/esperanca", models=list(FORMULAS))
    assert {name.removesuffix("-tuned") for name in result.skipped} == {
        n for n, f in FORMULAS.items() if f.needs_profile
    }
    assert "--dem" in result.skipped["knife-edge"]


@pytest.mark.slow
def test_the_network_finds_where_absorption_differs():
    distance_km, wooded = np.geomspace(0.2, 6, 3000), np.arange(3000) % 2
    loss_db = c.random_walk(distance_km, absorption_per_m=np.where(wooded, 1.5e-3, 3e-4))
    table = links(distance_km=distance_km, wooded=wooded, path_loss_db=loss_db)
    model = pl_ml.train(table, model="random-walk-network", features="wooded", parameters={"epochs": 60})
    assert model.estimator.model_.constants(table[:2])[1] == pytest.approx([3e-4, 1.5e-3], rel=0.15)


def test_the_model_reference_is_up_to_date():
    assert (ROOT / "docs/reference.md").read_text(encoding="utf-8") == reference(), "run make reference"


def test_a_row_out_of_range_is_flagged_and_kept():
    out = pl_ml.predict("hata", links(distance_km=[5, 0, 5], frequency_mhz=[900, 900, 2400]))
    assert out.predicted_path_loss_db.notna().all()
    assert out["flags"].tolist() == [
        "",
        "distance_km outside hata's range (1 to 100)",
        "frequency_mhz outside hata's range (150 to 1500)",
    ]

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from simulated import ROOT, campaign

import pl_ml
from pl_ml.core.geodesy import GEOD

RIDGE = pd.DataFrame({"distance_m": np.linspace(0, 6000, 61), "ground_m": 40 * np.hanning(61) ** 4})
BUDGET = {"eirp_dbm": 30}


def over_ridge(**changes):
    usual = {"frequency_mhz": 900, "tx_height_m": 10, "rx_height_m": 3, "sensitivity_dbm": -110}
    return pl_ml.analyse_link(**usual | {"profiles": RIDGE, "constants": BUDGET} | changes)


def test_every_loss_is_that_of_predict():
    case = ROOT / "tests/cases/clutter-ignored/worldcover.tif"
    terrain = {"dem": case.with_name("dem.tif"), "clutter": case}
    radio = {"frequency_mhz": 900, "tx_height_m": 30, "rx_height_m": 2}
    row = pd.DataFrame([{"tx_lat": 47.025, "tx_lon": 8.01, "rx_lat": 47.025, "rx_lon": 8.09, **radio}])
    models = pl_ml.analyse_link((47.025, 8.01), (47.025, 8.09), **radio, **terrain).models
    predicted_db = [
        pl_ml.predict(name, row, **terrain).predicted_path_loss_db.item() for name in models.model
    ]
    assert models.path_loss_db.tolist() == pytest.approx(predicted_db, abs=1e-6)


def test_the_first_model_named_leads_and_else_auto_with_its_interval():
    named = over_ridge(models=["rounded-obstacle", "free-space", "p1812"])
    assert (named.model, named.facts["margin_db"]) == ("rounded-obstacle", named.models.margin_db[0])
    assert named.models.path_loss_db[0] > named.models.path_loss_db.min()
    assert "probability" not in named.facts
    result = over_ridge(fade_margin_db=5)
    facts = result.facts
    assert (result.model, facts["margin_db"]) == ("auto", pytest.approx(140 - facts["path_loss_db"]))
    std_db = (facts["high_db"] - facts["low_db"]) / 2 / norm.ppf(0.95)
    assert facts["probability"] == pytest.approx(norm.cdf(facts["margin_db"] - 5, scale=std_db), abs=1e-3)


@pytest.mark.slow
def test_a_trained_model_as_a_file_or_an_object():
    links = campaign(200, sites=1).drop(columns=["tx_azimuth_deg", "tx_tilt_deg"], errors="ignore")
    model = pl_ml.train(links, model="kriging", out="town.plml", constants=BUDGET)
    row = links.iloc[0]
    ends = (row.tx_lat, row.tx_lon), (row.rx_lat, row.rx_lon)
    radio = row[["frequency_mhz", "tx_height_m", "rx_height_m"]].to_dict()
    wanted = model.predict(links[:1]).iloc[0]
    length_m = GEOD.inv(row.tx_lon, row.tx_lat, row.rx_lon, row.rx_lat)[2]
    flat = pd.DataFrame({"distance_m": np.linspace(0, length_m, 9), "ground_m": 0})
    result = pl_ml.analyse_link(*ends, **radio, profiles=flat, models=[model, "town.plml", "hata"])
    for name in ("path_loss_db", "low_db", "high_db", "rx_power_dbm"):
        both = result.models.set_index("model")[name][["trained kriging", "town.plml"]]
        assert [result.facts[name], *both] == pytest.approx([wanted[f"predicted_{name}"]] * 3, abs=1e-3)


@pytest.mark.parametrize(("model", "wanted_db"), [("p1812", 15), ("p1812", -3), ("auto", -10), ("egli", 10)])
def test_the_mast_just_reaches_the_wanted_margin(model, wanted_db):
    facts = over_ridge(models=[model], margin_db=wanted_db, fade_margin_db=2).facts
    for end in ("tx", "rx"):
        height_m = facts[f"{end}_height_for_margin_m"]
        at = [over_ridge(models=[model], **{f"{end}_height_m": m}).facts for m in (height_m, height_m - 1)]
        assert at[0]["margin_db"] >= wanted_db + 2
        assert height_m == 1 or at[1]["margin_db"] < wanted_db + 2


def test_a_margin_that_no_mast_reaches(cli):
    RIDGE.to_csv("ridge.csv", index=False)
    link = "link --profiles ridge.csv --frequency-mhz 900 --tx-height-m 10 --rx-height-m 3 --set eirp_dbm=30"
    result = cli(*link.split(), "--sensitivity-dbm", -110, "--margin-db", 60, "--out", "o")
    assert "no height up to 150 m at the transmitter or the receiver" in result.stdout
    assert "that the link closes" in Path("o/report.html").read_text(encoding="utf-8")


def test_the_weaker_direction_sets_the_probability_and_the_mast():
    gains = {"tx_power_dbm": 24, "tx_gain_dbi": 6}
    uplink = gains | {"uplink_power_dbm": 14, "tx_sensitivity_dbm": -113}
    both = over_ridge(constants=uplink, models=["auto"], margin_db=-15).facts
    assert both["uplink_margin_db"] == pytest.approx(both["margin_db"] - 7)
    alike = over_ridge(constants=gains, models=["auto"], margin_db=-15, sensitivity_dbm=-103).facts
    for name in ("probability", "rx_height_for_margin_m"):
        assert both[name] == pytest.approx(alike[name])


def test_a_known_radio_indoors_is_as_in_predict():
    options = {"radio": "lorawan-eu868-dr0", "indoor": "traditional"}
    facts = over_ridge(**options, constants=None, sensitivity_dbm=None, models=["p1812"]).facts
    link = {"link": "a", "distance_km": 6, "frequency_mhz": 900, "tx_height_m": 10, "rx_height_m": 3}
    row = pl_ml.predict("p1812", pd.DataFrame([link]), profiles=RIDGE.assign(link="a"), **options).iloc[0]
    assert facts["entry_loss_db"] == pytest.approx(row.entry_loss_db)
    assert [facts["path_loss_db"], facts["margin_db"], facts["uplink_margin_db"]] == pytest.approx(
        [row.predicted_path_loss_db, row.downlink_margin_db, row.uplink_margin_db]
    )


def test_k_bends_the_obstacle_formulas_as_it_does_the_clearance():
    result = over_ridge(models=["knife-edge"], k=0.3)
    facts = result.facts
    assert facts["path_loss_db"] == pytest.approx(facts["free_space_db"] + facts["knife_edge_db"], abs=1e-3)
    assert facts["path_loss_db"] > over_ridge(models=["knife-edge"]).facts["path_loss_db"] + 0.2


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"margin_db": 10, "sensitivity_dbm": None}, "Give --sensitivity-dbm"),
        ({"margin_db": np.nan}, "cannot be nan"),
        ({"models": ["ridge"]}, "must be trained first"),
        ({"models": ["hata"], "parameters": {"location_percent": 90}}, "location_percent"),
    ],
)
def test_mistakes_are_named(changes, message):
    with pytest.raises(pl_ml.InputError, match=message):
        over_ridge(**changes)

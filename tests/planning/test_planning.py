"""Meshes, choices of sites and whole budgets. In free space at 900 MHz, 1 km loses 91.53 dB."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from map_files import layer
from simulated import campaign, hills, masts, surface

import pl_ml
from pl_ml.classical.entry import entry_loss_db

# A site of `masts` then reaches 1.2 km.
REACH = {"threshold_dbm": 30 - 91.5326 - 20 * np.log10(1.2)}
LEVEL = {"constants": {"rx_height_m": 30}}


def addresses(east_km, **columns):
    return masts(east_km)[["tx_lat", "tx_lon"]].set_axis(["lat", "lon"], axis=1).assign(**columns)


def candidates(east_km):
    return masts(east_km).assign(tx_id=[f"at {km:g}" for km in east_km])


@pytest.mark.parametrize("model", ["itm", "hata", "auto", "trained"])
def test_a_mesh_equals_predict_in_any_order_of_the_nodes(tmp_path, model):
    dem, random = hills(tmp_path), np.random.default_rng(0)
    model = pl_ml.train(campaign(300), model="tuned", dem=dem) if model == "trained" else model
    nodes = pd.DataFrame(
        random.uniform(-0.02, 0.02, (7, 2)) + np.array([48, 11]), columns=["tx_lat", "tx_lon"]
    )
    nodes = nodes.assign(tx_id=list("ABCDEFG"), tx_height_m=[2, 30, 5, 5, 12, 2, 8], frequency_mhz=869.5)
    nodes = nodes.assign(tx_azimuth_deg=np.nan, tx_tilt_deg=np.nan)
    options = {"dem": dem, "radio": "LONG_FAST"}
    links = pl_ml.analyse_mesh(model, nodes, **options).links.set_index(["from_id", "to_id"]).sort_index()
    far = nodes.set_index("tx_id")[["tx_lat", "tx_lon", "tx_height_m"]].rename(
        columns=lambda name: f"r{name[1:]}"
    )
    pairs = (
        links.index.to_frame(index=False)
        .join(far, on="to_id")
        .rename(columns={"from_id": "tx_id"})
        .drop(columns="to_id")
    )
    predicted = pl_ml.predict(model, pairs.reset_index(drop=True).merge(nodes, on="tx_id"), dem=dem)
    assert len(links) == 21
    assert np.allclose(links.predicted_path_loss_db, predicted.predicted_path_loss_db, atol=0.01)
    assert np.allclose(links.margin_db, 153 - links.predicted_path_loss_db)
    again = (
        pl_ml.analyse_mesh(model, nodes[::-1], **options).links.set_index(["from_id", "to_id"]).sort_index()
    )
    assert np.allclose(again.probability, links.probability)


def test_each_way_has_its_own_budget_and_both_antennas_count():
    nodes = (
        masts([0, 1])
        .drop(columns="eirp_dbm")
        .assign(tx_power_dbm=[20, 10], tx_gain_dbi=[6, 2], tx_loss_db=[1, 0])
    )
    nodes = nodes.assign(rx_sensitivity_dbm=[-100, -95], tx_height_m=[31, 30])
    [link] = pl_ml.analyse_mesh("free-space", nodes).links.itertuples()
    assert (link.forward_margin_db, link.back_margin_db) == pytest.approx(
        (27 + 95 - 91.53, 17 + 100 - 91.53), abs=0.01
    )
    assert link.margin_db == link.back_margin_db
    # Each looks 65° and 32.5° past the other, which costs 12 and 3 dB.
    aimed = nodes.assign(tx_azimuth_deg=[25, 302.5], tx_beamwidth_h_deg=65)
    assert pl_ml.analyse_mesh("free-space", aimed).links.margin_db[0] == pytest.approx(
        link.margin_db - 15, abs=0.02
    )


def test_islands_hops_and_the_nodes_that_hold_a_network_together():
    nodes = masts([9, 0, 0.5, 1, 2, 3, 10, 20]).assign(tx_id=["<b>", *"ABCDE", "=1+1", "alone"])
    mesh = pl_ml.analyse_mesh("free-space", nodes, out="mesh", **REACH)
    assert mesh.nodes.island.tolist() == [2, 1, 1, 1, 1, 1, 2, 3]
    assert mesh.nodes.tx_id[mesh.nodes.splits_network].tolist() == ["C", "D"]
    assert mesh.nodes.most_hops.tolist() == [1, 3, 3, 2, 2, 3, 1, 0]
    assert mesh.nodes.neighbours.tolist() == [1, 2, 2, 3, 2, 1, 1, 0]
    assert "With no link: alone" in mesh.summary
    assert pd.read_csv("mesh/nodes.csv").tx_id[6] == "'=1+1"
    assert (
        "<b>" not in Path("mesh/map.html").read_text(encoding="utf-8").split("<body")[1].split("<script")[0]
    )
    names = [each.text for each in ElementTree.parse("mesh/map.kml").iterfind(".//{*}Placemark/{*}name")]
    assert "<b>" in names
    assert not pl_ml.analyse_mesh("free-space", nodes, confidence=90, **REACH).links.closes.any()


@pytest.mark.parametrize("model", ["itm", "auto"])
def test_odd_nodes_are_named_and_the_rest_is_predicted(tmp_path, caplog, model):
    nodes = masts([0, 0, 1, 30, 0.5]).assign(frequency_mhz=[900, 900, 900, 900, 433])
    mesh = pl_ml.analyse_mesh(model, nodes, dem=hills(tmp_path), threshold_dbm=-120, out="mesh")
    assert mesh.nodes.island.tolist() == [1, 1, 1, 2, 3]
    for told in ("one place: M0 and M1", "all the links of M3", "different bands"):
        assert told in caplog.text


def test_place_beats_the_greedy_choice_and_coverage_reads_it():
    # The middle candidate serves most, but the outer two serve all.
    targets = addresses([-1.5, -0.6, -0.5, 0.5, 0.6, 1.5])
    options = {"targets": targets, "candidates": candidates([0, -1, 1]), **REACH, **LEVEL}
    result = pl_ml.place_sites("free-space", count=2, out="place", **options)
    assert (sorted(result.chosen.tx_id), result.gap) == (["at -1", "at 1"], 0)
    assert pd.read_csv("place/targets.csv").served.all()
    mapped = {"radius_km": 2, "resolution_m": 200, "formats": ["tif"], "out": "map", "targets": targets}
    again = pl_ml.map_coverage("free-space", "place/chosen.csv", **mapped, **REACH).targets
    assert np.allclose(again.predicted_rx_power_dbm, result.targets.predicted_rx_power_dbm, atol=0.01)
    for share, sites in ((0.6, 1), (60, 1), (0.7, 2), (1, 2)):
        assert len(pl_ml.place_sites("free-space", share=share, **options).chosen) == sites


def test_backhaul_takes_a_relay_that_serves_nobody():
    targets = addresses([-0.5, -2, 3, 3.1], weight=[100, 1, 2, 2])
    options = {"targets": targets, "candidates": candidates([-1, 1, 2]), **REACH, **LEVEL}
    for count, backhaul, chosen in ((1, False, ["at 2"]), (1, True, ["at -1"]), (2, True, ["at 2", "at 1"])):
        result = pl_ml.place_sites(
            "free-space", masts([0]), count=count, backhaul=backhaul, out="place", **options
        )
        assert result.chosen.tx_id.tolist() == chosen
    assert result.chosen.adds_targets.tolist() == [4, 0]
    assert "104 of 105 targets are served (99.0%), against 100 today" in result.summary
    assert (len(result.backhaul), len(result.plan)) == (2, 3)


def test_a_target_needs_its_uplink_too():
    sites = candidates([0]).assign(tx_gain_dbi=10, uplink_power_dbm=5, tx_sensitivity_dbm=15 - 91.5326)
    result = pl_ml.place_sites(
        "free-space", targets=addresses([0.9, 1.1]), candidates=sites, count=1, **REACH, **LEVEL
    )
    assert result.targets.served.tolist() == [True, False]
    assert result.targets.margin_db.tolist() == pytest.approx([0.92, -0.83], abs=0.01)


def test_high_points_are_the_candidates_and_odd_targets_are_told_of(caplog):
    def ground_m(x, y):
        return 100 + 300 * np.exp(-(((x - 11.004) / 0.002) ** 2 + ((y - 48.003) / 0.002) ** 2))

    dem = surface("a.tif", ground_m, 10.95, 48.05, 0.0002, 500)
    targets = pd.DataFrame({"lat": [48.02, 47.98, 48, 48, 49, None], "lon": [11, 11, 10.97, 11.03, 11, 11]})
    radio = {"constants": {"frequency_mhz": 900, "eirp_dbm": 30}, "threshold_dbm": -72}
    result = pl_ml.place_sites(
        "itm", targets=targets, share=0.9, mast_height_m=5, dem=dem, out="place", **radio
    )
    [site] = result.chosen.itertuples()
    assert (site.tx_lat, site.tx_lon, site.tx_height_m) == pytest.approx((48.003, 11.004, 5), abs=0.002)
    assert result.targets.served.tolist() == [True] * 4 + [False] * 2
    assert "2 of 6 targets have no position or lie off the terrain" in caplog.text
    assert "90.0% cannot be reached: all the candidates together serve 66.7%" in result.summary


@pytest.mark.parametrize("goal", [{"count": 2}, {"share": 0.5}])
def test_nothing_is_built_where_all_is_served(goal):
    options = {"targets": addresses([0.5]), "candidates": candidates([1]), "out": "place", **REACH}
    assert pl_ml.place_sites("free-space", masts([0]), **goal, **options).chosen.empty


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either --count"),
        ({"count": 1, "share": 0.5}, "either --count"),
        ({"count": 0}, "--count cannot be 0"),
        ({"count": 1, "confidence": 0.9}, "--confidence cannot be 0.9"),
        ({"count": 1, "backhaul": True}, "needs a network to reach"),
        ({"count": 1, "candidates": None}, "Give --dem, or --candidates"),
        ({"count": 1, "sites": candidates([1])}, "both a site and a candidate"),
        ({"count": 1, "radio": "meshtastic-long-fats"}, "Did you mean meshtastic-long-fast"),
        ({"count": 1, "indoor": "brick"}, "traditional"),
    ],
)
def test_a_mistake_writes_nothing(options, message):
    with pytest.raises(pl_ml.InputError, match=message):
        pl_ml.place_sites(
            "hata", **{"targets": addresses([0]), "candidates": candidates([1]), "out": "out"} | options
        )
    assert not Path("out").exists()


def test_building_entry_loss_has_the_medians_of_p2109():
    frequency_mhz = np.array([700, 3500, 28_000])
    assert entry_loss_db(frequency_mhz, 0, "traditional") == pytest.approx(
        [14.102, 15.721, 20.182], abs=0.002
    )
    assert entry_loss_db(frequency_mhz, 0, "thermally-efficient") == pytest.approx(
        [31.576, 30.886, 41.676], abs=0.002
    )
    # At 1 GHz and 30°: 12.64 + 6.36 + 1.645 × 9.6 is 34.79 dB, beside 9.1 + 1.645 × 4.5, which is 16.50.
    assert entry_loss_db(1000, 30, "traditional", 0.95) == pytest.approx(34.85, abs=0.02)


@pytest.mark.parametrize("model", ["hata", "auto", "trained"])
def test_indoors_every_model_loses_the_entry_loss_in_a_table_and_on_a_map(model):
    links = campaign(200).drop(columns="path_loss_db").assign(eirp_dbm=40, frequency_mhz=700, tx_height_m=1.5)
    model = pl_ml.train(campaign(200), model="tuned") if model == "trained" else model
    inside, outside = (pl_ml.predict(model, links, indoor=kind) for kind in ("traditional", None))
    assert np.allclose(outside.predicted_rx_power_dbm - inside.predicted_rx_power_dbm, 14.10, atol=0.01)
    if model != "hata":
        half_db = [table.predicted_high_db - table.predicted_path_loss_db for table in (inside, outside)]
        assert np.allclose(half_db[0], np.hypot(half_db[1], inside.entry_spread_db))
    for out, kind in (("in", "traditional"), ("out", None)):
        pl_ml.map_coverage(
            model, links.head(1), radius_km=1, resolution_m=200, formats=["tif"], out=out, indoor=kind
        )
    assert np.nanmax(np.abs(layer("rx_power", "out") - layer("rx_power", "in") - 14.10)) < 0.01


def test_a_radio_fills_only_what_the_table_lacks():
    links = pd.DataFrame({"distance_km": [1.0], "frequency_mhz": 900, "tx_power_w": 0.5, "tx_gain_dbi": 6})
    [link] = pl_ml.predict("free-space", links, radio="lorawan-eu868-dr0").itertuples()
    assert (link.predicted_rx_power_dbm, link.predicted_uplink_dbm) == pytest.approx(
        (33 - 91.54, 20 - 91.53), abs=0.01
    )
    assert (link.downlink_margin_db, link.uplink_margin_db) == pytest.approx((78.46, 65.47), abs=0.01)


def test_a_map_says_where_the_uplink_closes_too():
    sites = masts([0]).assign(tx_gain_dbi=10, uplink_power_dbm=5, tx_sensitivity_dbm=15 - 91.5326)
    options = {"radius_km": 1.5, "resolution_m": 20, "formats": ["tif"], "out": "map", **REACH, **LEVEL}
    [area] = pl_ml.map_coverage("free-space", sites, **options).areas.itertuples()
    assert (area.covered_km2, area.both_ways_km2) == pytest.approx((1.44 * np.pi, np.pi), rel=0.01)
    assert (layer("uplink_margin") >= 0).sum() * 0.02**2 == pytest.approx(np.pi, rel=0.01)


def test_a_maps_threshold_is_the_stated_one_or_else_the_radios(cli):
    masts([0]).to_csv("sites.csv", index=False)
    command = (
        "coverage",
        "free-space",
        "sites.csv",
        "--radius-km",
        1,
        "--resolution-m",
        200,
        "--formats",
        "tif",
        "--out",
        "map",
    )
    radio = ("--radio", "lorawan-eu868-dr0")
    assert "-100 dBm" in cli(*command).output
    assert "-137 dBm" in cli(*command, *radio).output
    assert "-100 dBm" in cli(*command, *radio, "--threshold-dbm", -100).output

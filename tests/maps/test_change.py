"""Before and after, targets, bands and the count of sites. In free space each site covers a disc of 1 km."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from map_files import layer
from simulated import hills, masts

import pl_ml
from pl_ml.model.network import Network

THRESHOLD_DBM = 30 - 91.5326
LENS_KM2 = 2 * np.pi / 3 - np.sqrt(3) / 2  # Two unit discs, one radius apart.


def free_space(sites, **options):
    usual = {"radius_km": 2.5, "resolution_m": 20, "threshold_dbm": THRESHOLD_DBM, "formats": ["tif"]}
    return pl_ml.map_coverage(
        "free-space", sites, out="map", constants={"rx_height_m": 30}, **usual | options
    )


def addresses(east_km, **columns):
    return masts(east_km)[["tx_lat", "tx_lon"]].set_axis(["lat", "lon"], axis=1).assign(**columns)


def sectors(east_km):
    sites = masts(np.repeat(east_km, 3))
    return sites.assign(
        tx_azimuth_deg=np.resize([0, 120, 240], len(sites)), tx_tilt_deg=3, tx_beamwidth_h_deg=65
    )


def test_a_plan_compared_with_itself_changes_nothing_and_is_predicted_once(tmp_path, monkeypatch):
    links, signals = [], Network.signals
    monkeypatch.setattr(Network, "signals", lambda *a, **k: links.append(len(a[1])) or signals(*a, **k))
    options = {
        "radius_km": 0.8,
        "resolution_m": 40,
        "dem": hills(tmp_path),
        "noise_dbm": -97,
        "formats": ["tif"],
    }
    sites = sectors([-0.7, 0.7])
    pl_ml.map_coverage("itm", sites, out="alone", **options)
    alone = sum(links)
    result = pl_ml.map_coverage("itm", sites, against=sites[::-1], out="map", **options)
    assert sum(links) == 2 * alone
    for name in ("change", "sinr_change"):
        assert np.array_equal(layer(name), 0 * layer("rx_power", "alone"), equal_nan=True)
    assert result.change[["won_km2", "lost_km2"]].to_numpy().tolist() == [[0, 0]]
    assert "no pixel changes" in result.summary


def test_3_db_more_power_changes_that_cells_pixels_by_3_db(tmp_path):
    today = sectors([-0.5, 0.5])
    plan = today.assign(eirp_dbm=[30, 33, 30, 30, 30, 30])
    options = {"radius_km": 1, "resolution_m": 40, "dem": hills(tmp_path), "formats": ["tif"]}
    pl_ml.map_coverage("p1812", today, out="today", **options)
    result = pl_ml.map_coverage("p1812", plan, against=today, out="map", **options)
    before, after, change_db = layer("best_server", "today"), layer("best_server"), layer("change")
    assert np.allclose(change_db[before == 2], 3, atol=1e-4)
    assert (change_db[np.isfinite(after) & (after != 2)] == 0).all()
    assert np.array_equal(layer("today_rx_power"), layer("rx_power", "today"), equal_nan=True)
    assert "rests on the formula" in result.summary


def test_a_move_wins_and_loses_a_crescent_and_its_addresses():
    targets = addresses([-0.5, 0.5, 1.5, 1.8, 9], Weight=[1, 10, 100, 1000, 10_000], name="=1+1")
    result = free_space(masts([1]), against=masts([0]), targets=targets)
    [row] = pd.read_csv("map/change.csv").itertuples()
    assert (row.won_km2, row.lost_km2) == pytest.approx([np.pi - LENS_KM2] * 2, rel=0.01)
    assert (row.today_targets, row.plan_targets, row.won_targets, row.lost_targets) == (11, 1110, 1100, 1)
    table = pd.read_csv("map/targets.csv")
    assert table.served.tolist() == [False, True, True, True, False]
    assert table.change_db[:3].tolist() == pytest.approx([-9.54, 0, 9.54], abs=0.01)
    assert table["flags"][4] == "no prediction: no site within the radius"
    assert table.name[0] == "'=1+1"
    assert "1,110 of 11,111 targets" in result.summary
    assert result.areas.tx_id.tolist() == ["M0"]


def test_each_band_has_its_own_layers_and_count():
    today = masts([0, 0]).assign(frequency_mhz=[900, 1800])
    result = free_space(today.assign(eirp_dbm=[30, 30 + 20 * np.log10(1.5)]), against=today)
    change = result.change.set_index("band_mhz")
    assert change.won_km2.to_dict() == pytest.approx(
        {"all": 0, "900": 0, "1800": np.pi * (0.75**2 - 0.5**2)}, abs=0.02
    )
    assert np.nanmedian(layer("rx_power_900mhz") - layer("rx_power_1800mhz")) == pytest.approx(2.5, abs=0.01)
    assert np.nanmax(np.abs(layer("change_900mhz"))) == 0
    assert "no pixel changes" not in result.summary
    free_space(masts([0]))
    assert {file.stem for file in Path("map").glob("*.tif")} == {"rx_power", "path_loss"}


def test_sectors_of_one_mast_count_as_one_site():
    free_space(masts([0, 0, 1]))
    counted_km2 = [(layer("site_count") == count).sum() * 0.02**2 for count in (1, 2, 3)]
    assert counted_km2 == pytest.approx([2 * (np.pi - LENS_KM2), LENS_KM2, 0], rel=0.01)


def test_a_new_interferer_lowers_the_sinr_by_hand():
    # 703 pW at 1 km over noise of 100 pW; the newcomer, 3 km away and beyond its radius, adds 78 pW.
    free_space(masts([0, 2]), against=masts([0]), noise_dbm=-70, radius_km=1.2)
    at_1_km = np.abs(layer("today_rx_power") - THRESHOLD_DBM) < 0.02
    assert layer("sinr_change")[at_1_km].max() == pytest.approx(10 * np.log10(100 / 178), abs=0.05)


def test_a_targets_own_height_gain_and_loss_replace_the_usual_receivers():
    targets = addresses([1] * 4, rx_height_m=[np.nan, 10, 1.5, 1.5], rx_gain_dbi=[np.nan, 2, 12, np.nan])
    targets["rx_loss_db"] = [np.nan, np.nan, 0, 15]
    sites = masts([0, 0]).assign(rx_gain_dbi=2, rx_loss_db=1)
    options = {"radius_km": 2, "resolution_m": 500, "formats": ["tif"], "out": "map"}
    level_dbm = pl_ml.map_coverage(
        "plane-earth", sites, targets=targets, **options
    ).targets.predicted_rx_power_dbm
    assert level_dbm[0] == pytest.approx(31 - 120 + 20 * np.log10(45), abs=0.01)
    assert (level_dbm - level_dbm[0]).tolist() == pytest.approx(
        [0, 20 * np.log10(10 / 1.5), 11, -14], abs=0.01
    )


@pytest.mark.parametrize(
    ("targets", "message"),
    [
        (addresses([1, 2], weight=[1, -1]), "row 2, column weight"),
        (addresses([1, 2], weight=[1, None]), "row 2, column weight"),
        (addresses([1], weight=0), "every weight is 0"),
        (pd.DataFrame({"street": ["a"]}), "no column rx_lat"),
    ],
)
def test_faulty_targets_are_refused_before_the_map(targets, message):
    with pytest.raises(pl_ml.InputError, match=message):
        free_space(masts([0]), targets=targets)
    assert not Path("map").exists()


def test_the_targets_file_is_never_overwritten():
    Path("map").mkdir()
    addresses([1]).to_csv("map/targets.csv", index=False)
    with pytest.raises(pl_ml.InputError, match="one of the inputs"):
        free_space(masts([0]), targets="map/targets.csv")


def test_suggested_places_keep_to_the_roads():
    road = {"type": "LineString", "coordinates": [[10.9, 48.005], [11.1, 48.005]]}
    Path("roads.geojson").write_text(json.dumps({"type": "Feature", "geometry": road, "properties": {}}))
    places = free_space(masts([0]), suggest=3, roads="roads.geojson").suggestions
    assert places.rx_lat.tolist() == pytest.approx([48.005] * 3, abs=1e-4)

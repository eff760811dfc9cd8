import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from simulated import masts

import pl_ml
from pl_ml.coverage.suggest import _greedy, _thinned


def suggested(count, **options):
    usual = {"radius_km": 2, "resolution_m": 100, "formats": ["tif"], "out": "map"}
    return pl_ml.map_coverage("free-space", masts([0]), suggest=count, **usual | options)


def addresses(east_km, **columns):
    return masts(east_km)[["tx_lat", "tx_lon"]].set_axis(["lat", "lon"], axis=1).assign(**columns)


def test_each_pick_leaves_the_least_variance_by_the_kriging_equations():
    random = np.random.default_rng(0)
    north_m, width, weight = random.uniform([0, 5, 1], [3000, 30, 9], (25, 3)).T
    places = pd.DataFrame({"rx_lat": north_m / 111_194.93, "rx_lon": 0.0, "weight": weight})
    places = places.assign(interval_width_db=width)
    prior = 0.3 + 0.3 * np.exp(-abs(north_m[:, None] - north_m) / 500)
    prior *= np.outer(width, width)

    def explained(rows):
        readings = prior[np.ix_(rows, rows)] + np.diag(0.4 * width[rows] ** 2)
        return weight[:15] @ (prior[:15, rows] @ np.linalg.solve(readings, prior[rows, :15])).diagonal()

    best = []
    for _ in range(6):
        best.append(max(set(range(15, 25)) - set(best), key=lambda row: explained([*best, row])))
    assert [15 + pick for pick in _greedy(places[:15], places[15:], 6, 500, apart_m=0)] == best


def test_thinning_keeps_the_weight_where_it_was():
    places = pd.DataFrame({"east": np.arange(5000) >= 4990}).eval("weight = 1 + 498 * east")
    kept = _thinned(places)
    assert len(kept) <= 1200
    assert np.average(kept.east, weights=kept.weight) == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(("weights", "east_km"), [([9, 1], -1.5), ([1, 9], 1.5)])
def test_the_first_reading_goes_to_the_heavier_targets(weights, east_km):
    place = suggested(1, targets=addresses([-1.5, 1.5], weight=weights)).suggestions
    assert place.rx_lon.item() == pytest.approx(addresses([east_km]).lon.item(), abs=0.002)


def test_targets_and_roads_off_the_map(caplog):
    assert len(suggested(3, targets=addresses([30])).suggestions) == 3
    assert "No target is on the map" in caplog.text
    Path("far.geojson").write_text(json.dumps({"type": "LineString", "coordinates": [[12, 49], [12.01, 49]]}))
    assert suggested(3, roads="far.geojson").suggestions.empty
    assert "Only 0 separate places can be suggested on these roads" in caplog.text

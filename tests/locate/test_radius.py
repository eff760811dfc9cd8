import numpy as np
import pandas as pd
import pytest
from phone_logs import area, error_m, log

import pl_ml
from pl_ml.campaign.located import Located
from pl_ml.campaign.locating.plateau import misled_m


def ring(radius_m, span_deg=360):
    turn = np.radians(np.arange(0, span_deg, 10))
    return radius_m * np.column_stack([np.sin(turn), np.cos(turn)])


FALSE_PEAK = pytest.mark.xfail(
    reason="A loud patch with quieter readings all round it passes for the mast",
    raises=AssertionError,
    strict=True,
)


@pytest.mark.parametrize("loud_db", [0, pytest.param(12, marks=FALSE_PEAK)])
def test_readings_on_one_side_give_a_radius_that_holds(loud_db):
    cells = []
    for seed in range(10):
        place_m = area(300, seed, half_m=500, east_m=800)
        cell = log(place_m, f"s{seed}", azimuth_deg=90, seed=seed)
        # A high sector is loudest where its beam comes down.
        cell["rx_power_dbm"] += loud_db * np.exp(-((np.hypot(*(place_m - [500, 0]).T) / 200) ** 2))
        cells.append(cell)
    sites = pl_ml.locate(pd.concat(cells, ignore_index=True))
    assert sum(error_m(site) < site.radius_m for site in sites.itertuples()) >= 9
    assert sites.radius_m.median() < 2000


def test_loud_ground_to_one_side_leaves_more_doubt_than_a_ring_of_it():
    around_m = misled_m(ring(500), np.full(36, -70.0), 6)
    assert misled_m(ring(500, 90), np.full(9, -70.0), 6) > 1.5 * around_m


def test_readings_that_end_while_still_loud_widen_the_radius():
    place_m = np.vstack([ring(200), ring(600)])
    assert misled_m(place_m, np.repeat([-70.0, -140.0], 36), 6) == pytest.approx(0.8 * 200, rel=0.01)
    # The median distance is 400 m.
    assert misled_m(place_m, np.full(72, -70.0), 6) == pytest.approx(np.hypot(0.8 * 600, 2 * 400))


def test_a_long_stop_does_not_narrow_the_loud_ground():
    passing_m = np.vstack([ring(500), [[25.0, 25.0]]])
    stopped_m = np.vstack([ring(500), np.full((1000, 2), 25.0)])
    assert misled_m(stopped_m, np.full(1036, -70.0), 6) == pytest.approx(
        misled_m(passing_m, np.full(37, -70.0), 6)
    )


def test_the_doubt_in_a_level_falls_with_distance_and_levels_off_at_the_site():
    located = Located({"tx_id": ["A", "B"], "radius_m": [214.6, 429.2]}, [])
    rows = pd.DataFrame({"tx_id": ["B", "A", "A", "A", "unheard"], "distance_km": [1, 1, 10, 0, 1]})
    # The deviations are 200 m for B and 100 m for A, and 35 dB a decade is 15.2 dB for a factor of e.
    # So: 15.2 × 200 / hypot(1000, 312), 15.2 × 100 / hypot(1000, 156), 15.2 / 100 and 15.2 × 0.641.
    expected_db = [2.902, 1.502, 0.152, 9.743, np.nan]
    assert located.doubt_db(rows) == pytest.approx(expected_db, abs=0.001, nan_ok=True)

import numpy as np
import pytest
from simulated import campaign, raster, surface

import pl_ml

TABLE = campaign(120).assign(frequency_mhz=np.tile([900.0, 900, 2600], 40), tx_tilt_deg=4.0)


@pytest.mark.parametrize(
    ("change", "flag"),
    [
        ({}, ""),
        ({"frequency_mhz": 950}, ""),
        (
            {"frequency_mhz": 1800},
            "frequency_mhz between the trained bands; frequency_mhz changed since training",
        ),
        ({"tx_azimuth_deg": 358}, ""),
        ({"tx_azimuth_deg": 40}, "tx_azimuth_deg changed since training"),
        ({"tx_tilt_deg": 8}, "tx_tilt_deg changed since training"),
    ],
)
def test_a_new_band_or_aim_is_flagged(change, flag):
    assert pl_ml.train(TABLE, model="tuned").predict(TABLE[:1].assign(**change))["flags"][0] == flag


def test_a_ridge_is_flagged_by_a_model_of_flat_ground(tmp_path):
    place = (10.97, 48.03, 0.0003, 200)
    flat = surface(tmp_path / "flat.tif", lambda x, y: 500, *place)
    ridge = surface(tmp_path / "ridge.tif", lambda x, y: 500 + 150 * (np.abs(x - 11.008) < 0.001), *place)
    model = pl_ml.train(TABLE, dem=flat)
    assert (model.predict(TABLE, dem=flat)["flags"] == "").all()
    behind = TABLE[(TABLE.rx_lon > 11.0095) & (TABLE.tx_lon < 11.006)]
    assert model.predict(behind, dem=ridge)["flags"].str.contains("bullington_db outside").all()


def test_land_cover_that_was_never_measured_is_flagged(tmp_path):
    fields, forest = (
        raster(tmp_path / f"{k}.tif", np.full((200, 200), k), 10.97, 48.03, 0.0003) for k in (1, 2)
    )
    model = pl_ml.train(TABLE, model="ridge", clutter=fields)
    assert (model.predict(TABLE, clutter=fields)["flags"] == "").all()
    assert (model.predict(TABLE, clutter=forest)["flags"] == "land cover not in the training data").all()

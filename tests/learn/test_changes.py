"""What a trained model says of a network that was changed, on the simulated world."""

import numpy as np
import pandas as pd
import pytest
from simulated import links, network, surface, world_loss_db
from sklearn.exceptions import NotFittedError

import pl_ml
from pl_ml import learn

BEAMS = {"tx_beamwidth_h_deg": 65.0, "tx_beamwidth_v_deg": 10.0}
# Two masts are left to the process. Six also train the learners of new masts.
TABLES = {"two masts": network(), "six masts": network(150, masts=6, seed=1)}


@pytest.fixture(scope="module", params=TABLES)
def world(request):
    """A model that never saw the third sector of the first mast, that mast's first sector, and the third."""
    table = TABLES[request.param]
    model = pl_ml.train(table[table.tx_id != "0-240"])
    return model, table[table.tx_id == "0-0"], table[table.tx_id == "0-240"]


def loss_db(model, table):
    return model.predict(table).predicted_path_loss_db.to_numpy()


def width_db(model, table):
    return model.predict(table).eval("predicted_high_db - predicted_low_db").mean()


def rms(values):
    return np.sqrt(np.mean(values**2))


def moved(cell, north_m):
    return cell.assign(tx_lat=cell.tx_lat + north_m / 111_200)


def far_from_its_mast(cell):
    return cell[pl_ml.feature_table(cell).distance_km.to_numpy() > 0.4]


@pytest.mark.parametrize("name", ["auto", "tuned", "kriging", "boosting", "mlp"])
def test_a_name_changes_nothing_and_a_move_has_no_cliff(name):
    table = TABLES["two masts"][::2]
    model, cell = pl_ml.train(table, model=name), far_from_its_mast(table[table.tx_id == "1-120"])
    assert loss_db(model, cell.assign(tx_id="another")) == pytest.approx(loss_db(model, cell), abs=0.1)
    steps_db = np.diff([loss_db(model, moved(cell, north_m)) for north_m in range(0, 210, 10)], axis=0)
    assert max(map(rms, steps_db)) < 1.5


@pytest.mark.slow
def test_a_move_fades_the_shadows_smoothly(world):
    model, cell, _ = world
    cell = far_from_its_mast(cell)
    steps_db = np.diff([loss_db(model, moved(cell, north_m)) for north_m in range(0, 310, 10)], axis=0)
    assert max(map(rms, steps_db)) < 1.5
    assert np.std(loss_db(model, moved(cell, 30)) - world_loss_db(moved(cell, 30))) < 3.5


def test_a_new_sector_inherits_its_masts_shadows(world):
    model, _, sector = world
    out = model.predict(sector)
    # The shadows alone are 6 dB.
    assert rms(out.predicted_path_loss_db - world_loss_db(sector)) < 3.5
    assert out.eval("predicted_low_db <= path_loss_db <= predicted_high_db").mean() > 0.85
    assert out["flags"].str.contains("transmitter not in the training data").all()


def test_a_new_band_inherits_its_masts_shadows_whether_it_is_added_or_replaces(world):
    model, cell, _ = world
    lower = cell.assign(frequency_mhz=800.0)
    assert rms(loss_db(model, lower) - world_loss_db(lower)) < 3
    assert rms(loss_db(model, lower.assign(tx_id="added")) - loss_db(model, lower)) < 1


@pytest.mark.parametrize("north_m", [0, 3000])
def test_twice_the_frequency_costs_about_what_the_world_takes(world, north_m):
    model, cell, _ = world
    cell = moved(cell, north_m)
    change_db = loss_db(model, cell.assign(frequency_mhz=3600.0)) - loss_db(model, cell)
    assert change_db.min() > 0
    assert change_db.mean() == pytest.approx(26 * np.log10(2), abs=1.5)


def test_a_campaign_that_says_the_opposite_cannot_turn_the_signs(tmp_path):
    place = (10.97, 48.03, 0.0003, 200)
    dem = surface(tmp_path / "dem.tif", lambda x, y: 500 + 40 * np.sin(900 * x) * np.cos(700 * y), *place)
    table = pd.concat(
        [network(100).assign(frequency_mhz=mhz) for mhz in (450.0, 900.0, 1800.0)], ignore_index=True
    )
    X = pl_ml.feature_table(table, dem=dem)
    table["path_loss_db"] -= 0.5 * X.bullington_db + 5 * X.log_frequency_mhz
    model, new = pl_ml.train(table, dem=dem), moved(table[:100], 1500)
    lower, higher = (model.predict(new.assign(frequency_mhz=mhz), dem=dem) for mhz in (450.0, 1800.0))
    assert (higher.predicted_path_loss_db > lower.predicted_path_loss_db).all()

    X = pl_ml.feature_table(table, dem=dem)
    auto = learn.Auto(features=["log_distance_km", "bullington_db"]).fit(X, table.path_loss_db)
    assert (auto.predict(X.assign(bullington_db=X.bullington_db + 10)) >= auto.predict(X) - 1e-3).all()


def test_a_higher_mast_gains_a_little(world):
    model, cell, _ = world
    raised = cell.assign(tx_height_m=40.0, tx_tilt_deg=5.0)
    truth_db = np.mean(world_loss_db(cell) - world_loss_db(raised))
    assert 0 < np.mean(loss_db(model, cell) - loss_db(model, raised)) == pytest.approx(truth_db, abs=1.5)


@pytest.mark.parametrize(
    "change", [{"tx_azimuth_deg": 180.0}, {"tx_azimuth_deg": 40.0}, {"tx_tilt_deg": 9.0}]
)
def test_a_turn_or_tilt_follows_the_world(world, change):
    model, cell, _ = world
    truth_db = world_loss_db(cell.assign(**change)) - world_loss_db(cell)
    assert rms(loss_db(model, cell.assign(**change)) - loss_db(model, cell) - truth_db) < 3.5


def test_turning_away_adds_loss_even_where_the_site_list_is_wrong():
    table = TABLES["two masts"].copy()
    table.loc[table.tx_id == "0-0", "tx_azimuth_deg"] = 180.0
    cell = table[table.tx_id == "0-0"]
    ahead = cell[pl_ml.feature_table(cell).off_azimuth_deg.to_numpy() < 30]
    model = pl_ml.train(table)
    assert (loss_db(model, ahead.assign(tx_azimuth_deg=0.0)) > loss_db(model, ahead) + 3).all()


def test_stating_the_usual_beamwidths_changes_nothing():
    table = TABLES["two masts"]
    plain, beamed = pl_ml.train(table), pl_ml.train(table.assign(**BEAMS))
    turned = table[:300].assign(tx_azimuth_deg=180.0, tx_tilt_deg=8.0)
    assert rms(loss_db(plain, turned) - loss_db(beamed, turned.assign(**BEAMS))) < 0.5


def test_a_pattern_given_in_prediction_replaces_the_assumed_one(world, caplog):
    model, cell, _ = world
    assert loss_db(model, cell.assign(**BEAMS)) == pytest.approx(loss_db(model, cell), abs=0.01)
    narrow = cell.assign(**BEAMS | {"tx_beamwidth_h_deg": 30.0})
    truth_db = world_loss_db(narrow) - world_loss_db(cell)
    assert truth_db.max() > 10
    assert rms(loss_db(model, narrow) - loss_db(model, cell) - truth_db) < 1.5
    assert "ignored" not in caplog.text


def test_a_cell_with_no_stated_aim_keeps_its_lobe_to_itself(caplog):
    table = network(400, masts=1).drop(columns=["tx_tilt_deg"])
    hidden = table.drop(columns="tx_azimuth_deg")
    model = pl_ml.train(hidden[np.arange(1200) % 4 > 0])
    rest = hidden[::4]
    assert rms(loss_db(model, rest) - rest.path_loss_db) < 5
    # Lobes reach 17 dB. A sibling gets the mast's shadows, and none of them.
    cell = hidden[:400]
    sibling_db = loss_db(model, cell.assign(tx_id="sibling"))
    assert rms(sibling_db - table.path_loss_db.to_numpy().reshape(3, -1).mean(axis=0)) < 4
    model.predict(table[:3])
    assert "trained without tx_azimuth_deg" in caplog.text


@pytest.mark.parametrize(
    ("column", "values", "flag"),
    [
        ("frequency_mhz", [1800, 1400, 800, 400], "frequency_mhz changed since training"),
        ("tx_tilt_deg", [4, 6, 9, 14], "tx_tilt_deg changed since training"),
        ("tx_azimuth_deg", [0, 10, 30, 90], "tx_azimuth_deg changed since training"),
        ("north_m", [0, 20, 50, 150], "mast moved since training|not in the training data"),
    ],
)
def test_the_interval_grows_with_a_change_and_a_flag_names_it(world, column, values, flag):
    model, cell, _ = world
    changed = [moved(cell, v) if column == "north_m" else cell.assign(**{column: float(v)}) for v in values]
    widths_db = [width_db(model, table) for table in changed]
    assert (np.diff(widths_db) > 0).all()
    assert widths_db[-1] > widths_db[0] + 1
    assert [model.predict(changed[i])["flags"].str.contains(flag).mean() for i in (0, 2)] == [0, 1]


def test_train_says_which_effects_were_measured(world):
    notes = world[0].info["notes"]
    measured, usual = (
        next(note for note in notes if words in note) for words in ("campaign measured", "usual values")
    )
    assert "distance" in measured
    assert "azimuth" in measured
    assert "frequency" in usual
    assert "receiver's height" in usual


def test_an_unfitted_auto_points_to_the_untrained_one():
    with pytest.raises(NotFittedError, match=r'predict\("auto"'):
        learn.Auto().predict_interval(pl_ml.feature_table(links(distance_km=[1.0])))


@pytest.mark.parametrize(("frequency_mhz", "warned"), [(1900, False), (800, True)])
def test_a_pattern_for_another_band_is_warned_of(tmp_path, caplog, frequency_mhz, warned):
    cut = "".join(f"{angle} {min(angle, 360 - angle) / 10}\n" for angle in range(360))
    file = tmp_path / "panel.msi"
    file.write_text(f"NAME panel\nFREQUENCY 1800\nGAIN 17 dBi\nHORIZONTAL 360\n{cut}VERTICAL 360\n{cut}")
    pl_ml.predict("free-space", network(3).assign(tx_pattern=str(file), frequency_mhz=frequency_mhz))
    assert ("is a pattern for 1800 MHz" in caplog.text) == warned

import numpy as np
import pytest
from simulated import campaign, hills

import pl_ml

TABLE = campaign(2400, sites=6).drop(columns="route")
NEW = TABLE[TABLE.tx_id == "S5"].assign(path_loss_db=lambda table: table.path_loss_db + 8)
OLD = TABLE[TABLE.tx_id != "S5"]


@pytest.fixture(scope="module")
def start():
    return pl_ml.train(OLD)


def rmse_db(model, table):
    return np.sqrt(
        np.mean((model.predict(table).predicted_path_loss_db - table.path_loss_db.to_numpy()) ** 2)
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["auto", "kriging"])
def test_an_adapted_model_beats_its_start_and_the_short_survey(start, name, tmp_path):
    start.save(tmp_path / "start.plml")
    pl_ml.train(NEW[:25], model=name, start_from=tmp_path / "start.plml", out=tmp_path / "adapted.plml")
    rivals = (start, pl_ml.train(NEW[:25], model=name))
    adapted = pl_ml.load_model(tmp_path / "adapted.plml")
    assert rmse_db(adapted, NEW[25:]) < 0.8 * min(rmse_db(model, NEW[25:]) for model in rivals)


def test_sites_that_were_not_surveyed_again_keep_their_predictions_and_flags(start):
    adapted = pl_ml.train(NEW[:25], start_from=start)
    columns = ["predicted_path_loss_db", "predicted_high_db", "flags"]
    assert adapted.predict(OLD)[columns].equals(start.predict(OLD)[columns])


def test_a_start_that_cannot_be_used_is_refused(start, tmp_path):
    with pytest.raises(pl_ml.InputError, match="Use --model auto"):
        pl_ml.train(NEW, model="hata", start_from=start)
    with pytest.raises(pl_ml.InputError, match="Leave out --baseline"):
        pl_ml.train(NEW, baseline="hata", start_from=start)
    with pytest.raises(pl_ml.InputError, match="trained with"):
        pl_ml.train(NEW, start_from=pl_ml.train(OLD[:50], dem=hills(tmp_path)))
    start.save(file := tmp_path / "start.plml")
    with pytest.raises(pl_ml.InputError, match="input"):
        pl_ml.train(NEW, start_from=file, out=file)

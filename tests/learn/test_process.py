import numpy as np
import pytest
from simulated import campaign, network

import pl_ml
from pl_ml.learn.auto import kernel
from pl_ml.learn.auto.cells import MOST_CELLS, cells_of
from pl_ml.learn.auto.design import Design
from pl_ml.learn.auto.process import Process


def rows_of(table):
    design = Design()
    return design, design.fit_transform(pl_ml.feature_table(table))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("shape", kernel.SHAPES)
def test_every_shape_is_a_covariance(shape, seed):
    points = rows_of(network(12, seed=seed).assign(frequency_mhz=np.tile([900, 1800], 36)))[1].points
    matrix = kernel.covariance(points, points, np.array(kernel.SHAPES) == shape, 0.3).astype(float)
    assert matrix == pytest.approx(matrix.T, abs=1e-6)
    assert np.linalg.eigvalsh(matrix).min() > -1e-3


def test_the_posterior_is_that_of_the_textbook_equations():
    table = campaign(80).drop(columns="route")
    design, rows = rows_of(table)
    priors = design.priors()
    priors[2:] = [[-np.inf], [np.inf]]
    usual, spread = priors[:2]
    loss_db = table.path_loss_db.to_numpy() - 130
    process = Process(priors, kernel.SHAPES, free_level=False)
    process.fit(rows[:60], loss_db[:60], np.arange(60))

    prior = kernel.covariance(rows.points, rows.points, process.variances_[:-1], process.own_part_)
    prior = prior + rows.terms * spread**2 @ rows.terms.T + np.eye(80) * process.nuggets_.sum()
    gain = np.linalg.solve(prior[:60, :60], prior[:60, 60:]).T
    mean_db = rows.terms @ usual
    estimate = process.estimate(rows[60:])
    assert estimate.loss_db == pytest.approx(mean_db[60:] + gain @ (loss_db - mean_db)[:60], abs=0.05)
    assert estimate.std_db**2 == pytest.approx(np.diag(prior[60:, 60:] - gain @ prior[:60, 60:]), rel=0.02)


def test_a_long_stop_makes_one_cell():
    table = campaign(3000, sites=1).drop(columns="route")
    table.loc[:1999, ["rx_lat", "rx_lon"]] = 48.001, 11.001
    cell = cells_of(rows_of(table)[1], placed=True, seed=0)
    assert len(set(cell[:2000])) == 1
    assert MOST_CELLS / 2 < cell.max() < MOST_CELLS

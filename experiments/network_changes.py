"""`auto` and `mlp` against the common methods, on changes to a network: python experiments/network_changes.py

It holds out whole sectors, bands and masts of the public campaigns that have more than one. Then it shows how
`auto` answers when each of Recife's cells is renamed, moved, turned or given another band.
"""

import numpy as np
import pandas as pd
from comparison import Task, compare, parse_arguments, print_scores, read_campaign
from pyproj import Geod

import pl_ml

TASKS = [
    # The only two of Recife's cells that share a mast.
    Task("sector", "recife", ("holdout:tx_id=BTS_02", "holdout:tx_id=BTS_03")),
    Task("band", "aalborg", ("column:frequency_mhz",)),
    Task("mast", "recife", ("site",), folds=3),
    Task("mast", "powder", ("site",), folds=3, uncalibrated=True),
]
BEAMS = {"tx_beamwidth_h_deg": 65, "tx_beamwidth_v_deg": 10}
METRES_PER_DEGREE = 110_574


def change_db(model, before, after):
    return (
        model.predict(after).predicted_path_loss_db - model.predict(before).predicted_path_loss_db
    ).to_numpy()


def figures(plain, beamed, cell):
    bearing_deg = Geod(ellps="WGS84").inv(cell.tx_lon, cell.tx_lat, cell.rx_lon, cell.rx_lat)[0]
    ahead = cell[np.abs((bearing_deg - cell.tx_azimuth_deg + 180) % 360 - 180) < 30]
    away = ahead.assign(tx_azimuth_deg=(ahead.tx_azimuth_deg + 180) % 360)
    at_40, at_60 = (cell.assign(tx_lat=cell.tx_lat + metres / METRES_PER_DEGREE) for metres in (40, 60))
    band_db = change_db(plain, cell, cell.assign(tx_id="added", frequency_mhz=800))
    return {
        "renamed, RMS": np.sqrt(np.mean(change_db(plain, cell, cell.assign(tx_id="renamed")) ** 2)),
        "moved 60 m and not 40, RMS": np.sqrt(np.mean(change_db(plain, at_40, at_60) ** 2)),
        "800 MHz added, least": band_db.min(),
        "800 MHz added, most": band_db.max(),
        "turned away": change_db(plain, ahead, away).mean(),
        "turned away, trained with beamwidths": change_db(
            beamed, ahead.assign(**BEAMS), away.assign(**BEAMS)
        ).mean(),
    }


if __name__ == "__main__":
    arguments = parse_arguments(__doc__, "network_changes.csv")
    print_scores(compare(TASKS, lambda links: links, arguments))

    print("\nThe change in auto's loss for each of Recife's cells, in dB")
    table, _ = read_campaign("recife")
    models = pl_ml.train(table), pl_ml.train(table.assign(**BEAMS))
    cells = table.drop(columns="path_loss_db").groupby("tx_id")
    print(pd.DataFrame({name: figures(*models, cell) for name, cell in cells}).round(1))

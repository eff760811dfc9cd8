"""Ten suggested readings against ten random ones: python experiments/suggest.py STARTS LINKS_TABLE...

Each start draws 300 of a campaign's rows as the places that can be reached, and a first survey: the 30 rows nearest
to a random one. `auto` is trained on that survey, and `coverage --suggest 10 --roads` chooses among the 300, once for
the mapped area and once with those places as `--targets`. `auto` is then trained again with the ten readings, and
scored on rows that were neither surveyed nor reachable. The error of a difference is the standard one over the starts.
"""

import json
import logging
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import pl_ml
from pl_ml.core.geodesy import length_and_bearing

READINGS, SURVEY, REACHABLE, SCORED, RANDOM_DRAWS = 10, 30, 300, 1500, 3
FIRST_SEED = 100  # The covariance was chosen on seeds below this, of Recife, Puebla and Covenant.


def metres_from(rows: pd.DataFrame, lat: float, lon: float) -> np.ndarray:
    same = np.ones(len(rows))
    return length_and_bearing(lat * same, lon * same, rows.rx_lat.to_numpy(), rows.rx_lon.to_numpy())[0]


def one_start(table: pd.DataFrame, seed: int, folder: Path) -> dict[str, float]:
    table = table.sample(frac=1, random_state=seed, ignore_index=True)
    survey = table.iloc[metres_from(table, table.rx_lat[0], table.rx_lon[0]).argsort()[:SURVEY]]
    rest = table.drop(survey.index)
    reachable, scored = rest[:REACHABLE], rest[REACHABLE : REACHABLE + SCORED]

    def rmse_db(model: pl_ml.Model) -> float:
        predicted_db = model.predict(scored).predicted_path_loss_db.to_numpy()
        return float(np.sqrt(np.nanmean((predicted_db - scored.path_loss_db.to_numpy()) ** 2)))

    def rmse_with_db(readings: pd.DataFrame) -> float:
        return rmse_db(pl_ml.train(pd.concat([survey, readings])))

    first = pl_ml.train(survey)
    sites = table.drop_duplicates("tx_id").filter(regex="^tx_|frequency_mhz|rx_height_m")
    ends = reachable[["tx_lat", "tx_lon", "rx_lat", "rx_lon"]].to_numpy().T
    radius_m = length_and_bearing(*ends)[0].max()
    stubs = [[[lon, lat], [lon + 1e-6, lat]] for lat, lon in ends[2:].T]
    (folder / "roads.geojson").write_text(json.dumps({"type": "MultiLineString", "coordinates": stubs}))
    result = {"survey": rmse_db(first)}
    for goal, targets in (("area", None), ("targets", reachable[["rx_lat", "rx_lon"]])):
        places = pl_ml.map_coverage(
            first,
            sites.assign(eirp_dbm=40, rx_height_m=table.rx_height_m.median()),
            radius_km=radius_m / 1000,
            resolution_m=radius_m / 30,
            suggest=2 * READINGS,  # Both ends of a stub may be chosen, and they are one reading.
            roads=folder / "roads.geojson",
            targets=targets,
            formats=["tif"],
            out=folder / "map",
        ).suggestions
        rows = pd.unique(
            np.array([metres_from(reachable, p.rx_lat, p.rx_lon).argmin() for p in places.itertuples()])
        )
        result[goal] = rmse_with_db(reachable.iloc[rows[:READINGS]])
    draws = [reachable.sample(READINGS, random_state=draw) for draw in range(RANDOM_DRAWS)]
    return result | {"random": np.mean([rmse_with_db(draw) for draw in draws])}


def main(starts: int, paths: list[Path]) -> None:
    logging.getLogger("pl_ml").setLevel(logging.ERROR)
    for path in paths:
        table = pd.read_parquet(path) if path.suffix == ".parquet" else pd.read_csv(path)
        table = table.filter(regex="^[tr]x_|frequency_mhz|path_loss_db").drop(
            columns="rx_ground_m", errors="ignore"
        )
        with tempfile.TemporaryDirectory() as folder:
            rmse_db = pd.DataFrame([one_start(table, FIRST_SEED + i, Path(folder)) for i in range(starts)])
        gain_db = rmse_db[["area", "targets"]].sub(rmse_db.random, axis=0)
        means = [f"{name} {value:.2f}" for name, value in rmse_db.mean().items()]
        gains = [f"{goal} - random {gain.mean():+.2f} ± {gain.sem():.2f}" for goal, gain in gain_db.items()]
        print(f"{path.parent.name}: {', '.join(means + gains)}", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]), [Path(path) for path in sys.argv[2:]])

"""The picture of docs/biased-logs.md: python experiments/biased_logs.py RECIFE_LINKS_CSV OUT_PNG

Recife has every cell at every place. It is cut down to what three kinds of receiver would log, `auto` is trained
with and without being told, and both predict the whole of one held-out fold. It prints their errors.
"""

import logging
import sys

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import pl_ml
from pl_ml.report.style import PALETTE, log_x


def main(links: str, out: str) -> None:
    logging.getLogger("pl_ml").setLevel(logging.ERROR)
    table = pd.read_csv(links)
    known, held = table[table.fold != 0], table[table.fold == 0]
    limit_db = table.path_loss_db.quantile(0.6)
    heard = known.path_loss_db <= limit_db
    best = known.path_loss_db == known.groupby(["rx_lat", "rx_lon"]).path_loss_db.transform("min")
    limited = known.assign(max_path_loss_db=limit_db)
    logs = {
        "Weak packets are absent": (known[heard], limited[heard]),
        "Weak packets are marked missed": (known[heard], limited.assign(missed=~heard)),
        "Only the serving cell is logged": (known[best], known[best].assign(serving=True)),
    }
    distance_km = pl_ml.load_campaign(held).links.distance_km.to_numpy()
    band = pd.qcut(distance_km, 12)

    def by_band(values: pd.Series) -> np.ndarray:
        return pd.Series(np.asarray(values)).groupby(band, observed=True).mean().to_numpy()

    figure = Figure(figsize=(11, 3.9), layout="constrained")
    for axes, (title, (plain, told)) in zip(figure.subplots(1, 3, sharey=True), logs.items(), strict=True):
        logged = pl_ml.load_campaign(plain).links
        axes.scatter(logged.distance_km, logged.path_loss_db, 2, "#c5ccd4", linewidths=0, label="in the log")
        middle_km = by_band(distance_km)
        axes.plot(middle_km, by_band(held.path_loss_db), "k.", markersize=9, zorder=3, label="true mean")
        for label, log, colour in (("uncorrected", plain, PALETTE[1]), ("corrected", told, PALETTE[0])):
            predicted_db = pl_ml.train(log).predict(held).predicted_path_loss_db
            error_db = predicted_db.to_numpy() - held.path_loss_db.to_numpy()
            print(
                f"{title}, {label}: RMSE {np.sqrt(np.mean(error_db**2)):.1f} dB, bias {error_db.mean():+.1f}"
            )
            axes.plot(middle_km, by_band(predicted_db), color=colour, linewidth=2, label=label)
        axes.set(title=title, xlabel="Distance (km)", xlim=(0.1, 2.5), ylim=(100, 150))
        axes.spines[["top", "right"]].set_visible(False)
        log_x(axes)
    figure.axes[0].set_ylabel("Path loss (dB)")
    figure.axes[0].legend(loc="upper left", frameon=False)
    figure.savefig(out, dpi=110, metadata={"Software": None})


if __name__ == "__main__":
    main(*sys.argv[1:])

"""What ground a model's validation figure speaks for."""

import numpy as np

from pl_ml.core.geodesy import centre, east_north_m
from pl_ml.learn.groups import sites
from pl_ml.learn.intervals import Calibrated, WithInterval
from pl_ml.learn.limits import Limits, implied_rows
from pl_ml.model.dataset import Dataset


def _length(metres: float) -> str:
    return f"{metres / 1000:.1f} km" if metres >= 1000 else f"{metres:.0f} m"


def validated_on(fitted: WithInterval, data: Dataset, split: str) -> str:
    """`split` describes the folds that `benchmark` would use."""
    X = data.X[data.X.columns.intersection(["tx_id", "tx_lat", "tx_lon", "rx_lat", "rx_lon", "distance_km"])][
        data.heard
    ]
    masts = sites(X).max() + 1
    ground = f"links of {_length(1000 * X.distance_km.min())} to {_length(1000 * X.distance_km.max())}"
    if "rx_lat" in X:
        east_m, north_m = np.ptp(east_north_m(X.rx_lat, X.rx_lon, centre(X.rx_lat, X.rx_lon)), axis=0)
        ground += f", within the {_length(east_m)} by {_length(north_m)} that were measured"
    held_out = (
        split
        if isinstance(fitted, Calibrated)
        else "gaps that the model chose, so benchmark's figure differs"
    )
    text = (
        f"It speaks for {ground}, from {masts:,} mast{'s' * int(masts > 1)}. Held out: {held_out}. "
        "On other ground the error can be several times as large."
    )
    if implied_rows(data.X).any():
        text += (
            " It counts the cells that did not serve, so it rests mostly on the model's own estimate of them."
        )
    elif Limits.of(data.X, data.loss_db):
        text += " It counts the links that went unheard, as the model estimates them."
    return text

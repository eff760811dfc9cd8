"""Moving the receiver of any model indoors."""

from dataclasses import replace

import numpy as np

from pl_ml.classical.entry import VALID_MHZ, entry_loss_db, entry_spread_db
from pl_ml.classical.slant import slope
from pl_ml.model.output import Forecast


def indoors(forecast: Forecast, building: str | None) -> Forecast:
    """Add the median loss of entering such a building, and widen any interval by its spread."""
    if building is None:
        return forecast
    X = forecast.features.values
    frequency_mhz = X.frequency_mhz.to_numpy(float)
    entry_db = entry_loss_db(frequency_mhz, np.degrees(np.arctan(slope(X))), building)
    spread_db, half_width_db = entry_spread_db(frequency_mhz, building), forecast.half_width_db
    outside = (frequency_mhz < VALID_MHZ[0]) | (frequency_mhz > VALID_MHZ[1])
    return replace(
        forecast,
        loss_db=forecast.loss_db + entry_db,
        half_width_db=None if half_width_db is None else np.hypot(half_width_db, spread_db),
        flags={
            **forecast.flags,
            "frequency_mhz outside the range of building entry loss (80 to 100000)": outside,
        },
        added={"entry_loss_db": entry_db, "entry_spread_db": spread_db},
    )

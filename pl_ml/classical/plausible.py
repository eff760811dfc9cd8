"""Whether the formulas allow a set of measured losses at all."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pl_ml.classical.basic import free_space
from pl_ml.classical.hata import cost231_hata, hata

FEWEST_ROWS = 10
# The deviation of log distance over a range of about two to one.
_NARROWEST_DECADES = 0.1


def _flat_slope_db(links: pd.DataFrame, loss_db: pd.Series) -> float | None:
    """The rise over a decade of distance, if it is surely too small."""
    line = pd.DataFrame({"x": np.log10(links.distance_km), "y": loss_db})
    # Each transmitter may have an offset of its own, unless each is heard at one range only.
    own = line.groupby([links.tx_id, links.frequency_mhz], dropna=False).transform("mean")
    x, y = (line - (own if (line.x - own.x).std() > _NARROWEST_DECADES else line.mean())).to_numpy().T
    if x.std() <= _NARROWEST_DECADES:
        return None
    slope_db = float(x @ y / (x @ x))
    error_db = np.std(y - slope_db * x) / np.sqrt(x @ x)
    # A city's sectors, with their patterns left in, rise by as little as 7 dB.
    return slope_db if slope_db < 5 and slope_db + 2 * error_db < 15 else None


def doubts(links: pd.DataFrame, loss_db: pd.Series) -> Iterator[tuple[str, str]]:
    """The kind of each doubt, and what was seen. With no frequency, only the slope is tested."""
    links = links.reindex(columns=["tx_id", "distance_km", "frequency_mhz", "tx_height_m", "rx_height_m"])
    known = loss_db.notna() & links.distance_km.notna()
    links, loss_db = links[known], loss_db[known]
    if len(links) < FEWEST_ROWS:
        return
    if (slope_db := _flat_slope_db(links, loss_db)) is not None:
        yield "flat-loss", f"the loss changes by {slope_db:+z.1f} dB a decade, where free space adds 20"
    path = (links.distance_km, links.frequency_mhz)
    if (under_db := (free_space(*path) - loss_db).median()) > 6:  # All that a reflection can add.
        yield "loss-too-low", f"the loss is typically {under_db:.0f} dB under free space"
    ends = (links.tx_height_m.fillna(30).clip(1, 200), links.rx_height_m.fillna(1.5).clip(1, 10))
    over_db = loss_db - np.max([free_space(*path), hata(*path, *ends), cost231_hata(*path, *ends)], axis=0)
    if over_db.quantile(0.1) > 20:
        yield "loss-too-high", f"the loss is typically {over_db.median():.0f} dB over the formulas for a city"

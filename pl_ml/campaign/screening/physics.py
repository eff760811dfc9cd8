"""The last check: losses that radio does not give, and what in this file may have caused them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pl_ml.campaign.loaded import Campaign
from pl_ml.campaign.readings import level_column
from pl_ml.classical.basic import free_space
from pl_ml.classical.hata import cost231_hata, hata
from pl_ml.core.arrays import sample_rows
from pl_ml.core.columns import STANDARD
from pl_ml.formats.headers.values import loose_numbers

_UNITS = "a wrong unit of the power, a gain, the distance or the frequency"
_CAUSES = {
    "flat-loss": "a column that is stuck, has lost its sign or is no level; wrong positions; an id that joins "
    "several transmitters; or a receiver at its floor",
    "loss-too-low": f"a level that is the whole channel's, as an RSSI is; a gain that is left out; or {_UNITS}",
    "loss-too-high": f"a whole carrier's power beside an RSRP; receivers indoors or behind hills; or {_UNITS}",
}

_FEWEST_ROWS = 10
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


def _doubts(links: pd.DataFrame, loss_db: pd.Series) -> Iterator[tuple[str, str]]:
    """The kind of each doubt, and what was seen. With no frequency, only the slope is tested."""
    links = links.reindex(columns=["tx_id", "distance_km", "frequency_mhz", "tx_height_m", "rx_height_m"])
    known = loss_db.notna() & links.distance_km.notna()
    links, loss_db = links[known], loss_db[known]
    if len(links) < _FEWEST_ROWS:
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


def impossibilities(campaign: Campaign) -> dict[str, str]:
    """A message for each kind that is found."""
    rows = sample_rows(len(campaign), 20_000, 0)
    table, links = campaign.table.iloc[rows], campaign.links.iloc[rows]
    if (level := level_column(table)) is None:
        return {}
    sign = 1 if level == "path_loss_db" else -1
    if "path_loss_db" not in links:  # With no budget there is still a slope.
        links = links.assign(path_loss_db=sign * table[level], frequency_mhz=float("nan"))
    seen = dict(_doubts(links, links.path_loss_db))
    if table[level].nunique() == 1 and table[level].count() >= 5 * _FEWEST_ROWS:
        seen["flat-loss"] = f"every reading is {table[level].max():g}"
    # An app's format does not record which column it took.
    twins = (name for name in table.select_dtypes("number") if (table[name] == table[level]).mean() > 0.5)
    column = campaign.mapped.get(level) or next(twins, level)
    read = f"so a model of it is likely to be wrong. The level is column {column}"
    if "budget_dbm" in links:
        read += f", under a budget of {links.budget_dbm.median():.3g} dBm"
    for name in table.columns.difference([*STANDARD, *campaign.mapped.values()]) if seen else ():
        other = sign * loose_numbers(table[name])
        loss_db = links.path_loss_db + other - sign * table[level]
        is_like = other.std() > 1 and 30 < other.median() < 200 and loss_db.count() >= _FEWEST_ROWS
        if is_like and not any(_doubts(links, loss_db)):
            read += f". Column {name} would pass as {level}; if it is that, map it under [columns] in a campaign.toml"
    return {kind: f"{what}, {read}. Look for {_CAUSES[kind]}" for kind, what in seen.items()}

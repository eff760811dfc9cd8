"""The last check: losses that radio does not give, and what in this file may have caused them."""

from pl_ml.campaign.loaded import Campaign
from pl_ml.campaign.readings import level_column
from pl_ml.classical.plausible import FEWEST_ROWS, doubts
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


def impossibilities(campaign: Campaign) -> dict[str, str]:
    """A message for each kind that is found."""
    rows = sample_rows(len(campaign), 20_000, 0)
    table, links = campaign.table.iloc[rows], campaign.links.iloc[rows]
    if (level := level_column(table)) is None:
        return {}
    sign = 1 if level == "path_loss_db" else -1
    if "path_loss_db" not in links:  # With no budget there is still a slope.
        links = links.assign(path_loss_db=sign * table[level], frequency_mhz=float("nan"))
    seen = dict(doubts(links, links.path_loss_db))
    if table[level].nunique() == 1 and table[level].count() >= 5 * FEWEST_ROWS:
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
        is_like = other.std() > 1 and 30 < other.median() < 200 and loss_db.count() >= FEWEST_ROWS
        if is_like and not any(doubts(links, loss_db)):
            read += f". Column {name} would pass as {level}; if it is that, map it under [columns] in a campaign.toml"
    return {kind: f"{what}, {read}. Look for {_CAUSES[kind]}" for kind, what in seen.items()}

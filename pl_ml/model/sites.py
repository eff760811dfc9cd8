"""Reading the sites of a map or a route."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from pl_ml.campaign.config import Sources
from pl_ml.campaign.constants import ORIGIN_KEY
from pl_ml.campaign.identity import CELL_KEY, FROM_THE_ROWS
from pl_ml.campaign.loaded import Campaign, Data
from pl_ml.campaign.located import Located
from pl_ml.campaign.pipeline import Reader, load_with_defaults
from pl_ml.campaign.sheets import Sheet
from pl_ml.campaign.sites import OF_THE_MEASUREMENT
from pl_ml.core.columns import RADIO, require
from pl_ml.core.errors import InputError
from pl_ml.core.files import PathLike
from pl_ml.formats.tables import read_table
from pl_ml.model.network import Sites
from pl_ml.model.predictor import Predictor
from pl_ml.model.published import Published

log = logging.getLogger(__name__)

MOST_SITES = 20_000
_USUAL_RX_M = 1.5
_IDENTITY = ["tx_id", "tx_lat", "tx_lon", "tx_azimuth_deg", "frequency_mhz"]


def _from_table(
    data: Path | pd.DataFrame,
    sources: Sources,
    predictor: Predictor,
    *,
    whole: bool = True,
    like: Mapping[str, float] | None = None,
) -> Campaign:
    defaults = predictor.declared
    if like:
        defaults = {
            name: value for name, value in defaults.items() if not name.startswith(("tx_", "eirp", "erp"))
        }
        defaults |= {**like, ORIGIN_KEY: "the existing sites"}
    reader = Reader(data, sources, defaults)
    table = (
        read_table(data, reader.config.encoding)
        if isinstance(data, Path)
        else data.set_axis(np.arange(1, len(data) + 1))
    )
    if not len(table):
        raise InputError("the table of sites has no rows. Add one row for each site.")
    return reader.campaign(
        [Sheet(table, reader.source, folder=Path(reader.source).parent)], whole=whole, site_list=True
    )


def listed_sites(
    path: Path, columns: Mapping[str, str], constants: Mapping[str, float], crs: str | None
) -> Campaign:
    """A site list as a campaign reads it, however incomplete. `constants` fill its gaps."""
    reader = Reader(path, {"crs": crs}, constants)
    reader.config = reader.config.model_copy(update={"columns": dict(columns)})
    return reader.campaign(
        [Sheet(read_table(path), str(path), folder=path.parent)], whole=False, site_list=True
    )


def _is_campaign_file(data: PathLike) -> bool:
    return Path(data).is_dir() or Path(data).suffix.lower() == ".toml"


def _from_campaign(
    data: Campaign | PathLike, sources: Sources, predictor: Predictor, *, whole: bool = True
) -> Campaign:
    """A row for each transmitter of a campaign. Its file may also describe a site list and nothing else."""
    if not isinstance(data, Campaign):
        reader = Reader(data, sources, predictor.declared)
        if not reader.config.measurements:
            return reader.listed_sites(whole=whole)
        if sheets := reader.sheets_of_sites():
            return reader.campaign(sheets, whole=whole, site_list=True)
    defaults = predictor.declared if predictor.located else {CELL_KEY: FROM_THE_ROWS, **predictor.declared}
    campaign = load_with_defaults(data, sources, defaults, predicting=True)
    if campaign.servers is not None and not isinstance(data, Campaign):
        return reader.listed_sites(whole=whole)
    if not whole:
        return campaign
    campaign = campaign.where((campaign.links.problem == "").to_numpy())
    identity = campaign.links[campaign.links.columns.intersection(_IDENTITY)]
    named = "tx_id" in identity and (identity.tx_id != "").all()
    return campaign.where(~identity.duplicated("tx_id" if named else None).to_numpy())


def _own_sites(data: Data | None, located: Located, sources: Sources, predictor: Predictor) -> Campaign:
    """The sites that a model located in training: all of them, or those that `data` names."""
    table = located.table.reset_index()[["tx_id", "tx_lat", "tx_lon"]]
    files: tuple[Path, ...] = ()
    if data is not None:
        if isinstance(data, pd.DataFrame):
            given = _from_table(data, sources, predictor, whole=False)
        elif isinstance(data, Campaign) or _is_campaign_file(data):
            given = _from_campaign(data, sources, predictor, whole=False)
        else:
            given = _from_table(Path(data), sources, predictor, whole=False)
        require(given.links, ["tx_id"], given.source)
        if len(unknown := given.links.tx_id[~given.links.tx_id.isin(table.tx_id)]):
            raise InputError(
                f"{given.source}, row {unknown.index[0]}: the model was trained with no site list, and never heard "
                f"{unknown.iloc[0]!r}. It predicts only its own transmitters; leave out the sites to take them all."
            )
        if "tx_lat" in given.links and not located.stands_at(given.links):
            log.warning("The model has located its own sites, so the given positions are ignored.")
        if not located.level_only and "budget_dbm" in given.links:
            table = table.join(
                given.links.groupby("tx_id").budget_dbm.median().rename("stated_dbm"), on="tx_id"
            )
        table, files = table[table.tx_id.isin(given.links.tx_id)], given.files
    campaign = _from_table(table, sources, predictor)
    links = located.place(campaign.links, campaign.source)
    if "stated_dbm" in campaign.table:
        links["budget_dbm"] = campaign.table.stated_dbm
    return replace(campaign, links=links, source="the model's sites", files=(*campaign.files, *files))


def load_sites(
    data: Data | None,
    sources: Sources,
    predictor: Predictor,
    *,
    has_receiver: bool = True,
    like: Mapping[str, float] | None = None,
    unnamed: str = "site",
) -> Sites:
    """From a table with a row for each site, or the transmitters of a campaign, or those that the model located.

    Without `has_receiver` the sites talk to one another. `like` has the values of columns that a table lacks, and
    `unnamed` is the word for a site with no id.
    """
    if predictor.located:
        campaign = _own_sites(data, predictor.located, sources, predictor)
    elif data is None:
        raise InputError(f"{predictor.name} has no sites of its own. Give a table with a row for each site.")
    elif isinstance(data, pd.DataFrame):
        campaign = _from_table(data, sources, predictor, like=like)
    elif isinstance(data, Campaign) or _is_campaign_file(data):
        campaign = _from_campaign(data, sources, predictor)
    else:
        campaign = _from_table(Path(data), sources, predictor, like=like)
    source = campaign.source
    links = campaign.links.drop(columns=["rx_ground_m", "path_loss_db"], errors="ignore")
    require(links, ["tx_lat", "tx_lon", *RADIO[:2]], source, campaign.config.transmitters)
    if campaign.terrain.table is not None:
        raise InputError(
            "a table of profiles holds only its own paths, and none to new places. Give --dem instead."
        )
    if not 0 < len(links) <= MOST_SITES:
        raise InputError(f"{source} has {len(links):,} usable sites. Give from 1 to {MOST_SITES:,}.")
    if (faulty := links.problem != "").any():
        raise InputError(
            f"{source}, row {faulty.idxmax()}: the site has {links.problem[faulty].iloc[0]}. Fill it in."
        )
    if "rx_height_m" not in links:
        low_m, high_m = (0, np.inf) if isinstance(predictor, Published) else predictor.ranges["rx_height_m"]
        links["rx_height_m"] = height_m = float(np.clip(_USUAL_RX_M, low_m, high_m))
        if has_receiver:
            log.info("The receiver is %g m above the ground; --set rx_height_m=VALUE changes that.", height_m)
    if isinstance(predictor, Published):
        links = predictor.with_usual_sectors(links)
    ids = links.tx_id if "tx_id" in links else [""] * len(links)
    names = pd.Series([name or f"{unnamed} {i + 1}" for i, name in enumerate(ids)])
    if names.duplicated().any():
        raise InputError(
            f"{source} lists site {names[names.duplicated()].iloc[0]!r} twice. Give each row its own id, "
            "or add a column that tells them apart, such as the sector."
        )
    table = campaign.table.drop(columns=list(OF_THE_MEASUREMENT), errors="ignore")
    sites = Sites(replace(campaign, table=table, links=links, left_out={}, raw=None), names.tolist())
    return sites if campaign.terrain.dem else _without_a_dem(sites, predictor)


def _without_a_dem(sites: Sites, predictor: Predictor) -> Sites:
    """With no DEM, drop the ground heights, or interpolate them from the measurements if the model needs them."""
    terrain, links = sites.campaign.terrain, sites.campaign.links
    if (
        isinstance(predictor, Published)
        or "ground" in predictor.layers
        or "end-heights" not in predictor.layers
    ):
        return sites.on(terrain.only(terrain.layers - {"end-heights"}))
    if not len(known := predictor.places[np.isfinite(predictor.places[:, 4])]):
        return sites
    from pl_ml.model.ground import MeasuredGround

    log.warning("There is no --dem, so ground heights are interpolated from the model's measurements.")
    ground = MeasuredGround(*known[:, [0, 1, 4]].T)
    under_m = pd.Series(ground.at(*sites.places.T), links.index)
    links = links.assign(tx_ground_m=links.get("tx_ground_m", under_m).fillna(under_m), rx_ground_m=under_m)
    terrain = replace(terrain, layers=terrain.layers | {"end-heights"})
    return Sites(replace(sites.campaign, links=links, terrain=terrain), sites.names, ground)


def require_budget(sites: Sites, purpose: str) -> None:
    links = sites.campaign.links
    if (lacking := links.get("budget_dbm", pd.Series(np.nan, links.index)).isna()).any():
        raise InputError(
            f"{sites.campaign.source}, row {lacking.idxmax()}: {purpose} needs the site's link budget. "
            "Give eirp_dbm, or tx_power_dbm with gains and losses, as in --set eirp_dbm=55."
        )

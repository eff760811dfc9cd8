"""Reading a campaign. Every table, whole or in parts, takes the steps of `Reader.campaign` in their order.

Screening is the last step. It runs apart, in `screening.screen`, because only training leaves rows out.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from pl_ml.campaign.config import Sources, TerrainSources, check_keywords, configure
from pl_ml.campaign.constants import LEVEL_KEY, Stated, fill_in, inherited, typed_constants
from pl_ml.campaign.heights import with_mast_heights
from pl_ml.campaign.identity import CELL_KEY, FROM_THE_ROWS, name_log, name_sites
from pl_ml.campaign.links import make_links
from pl_ml.campaign.loaded import Campaign, Data
from pl_ml.campaign.matching import listed_ids
from pl_ml.campaign.missed.rows import EMPTY_CELLS, with_missed_rows
from pl_ml.campaign.radios import radio_values
from pl_ml.campaign.readings import marked
from pl_ml.campaign.screening.snr import with_snr_added
from pl_ml.campaign.selection import merged, selected
from pl_ml.campaign.sheets import Sheet, is_site_list, read_sheets, stacked
from pl_ml.campaign.sites import (
    TILT_PARTS,
    UNLISTED,
    SiteList,
    join_sites,
    narrow,
    read_sites,
    station_columns,
    with_dummy_receivers,
    with_tilt_part,
    with_whole_tilt,
)
from pl_ml.core.arrays import Bools
from pl_ml.core.columns import OF_THE_LOG, TARGETS, all_forms, other_forms, plain_name, require, typed
from pl_ml.core.errors import InputError
from pl_ml.core.files import PathLike
from pl_ml.formats.antennas import pattern_files
from pl_ml.formats.headers import fixed_mapping, standardise
from pl_ml.formats.toml_files import Scalar
from pl_ml.terrain.downloads.auto import AUTO_LAYERS, with_remembered
from pl_ml.terrain.layers import Terrain


def load_campaign(data: Data, **sources: Unpack[Sources]) -> Campaign:
    """Read and validate a campaign.toml, a table or a DataFrame.

    The keywords are the commands' flags of the same names, with `constants` for --set. They add to a
    campaign.toml, or override it. Faulty rows stay until `check`, `benchmark` or `train` screens them.
    `dem`, `clutter` and `buildings` may be "auto", for open data that is downloaded when a path needs it.

    Args:
        data: A campaign.toml or its folder; a CSV, Parquet or Excel table; a DataFrame; or a `Campaign`,
            which is returned as it is.
        **sources: Any of the keywords below.

    Keyword Args:
        dem (PathLike): Raster, or folder of tiles, of ground heights above sea level in m.
        buildings (PathLike): Footprints as GeoJSON, GeoPackage, shapefile or OpenStreetMap data; or a
            raster of building heights above the ground in m.
        dsm (PathLike): Raster of surface heights above sea level in m, in place of `buildings`. It needs
            `dem`.
        clutter (PathLike): Raster of land-cover classes, as whole numbers.
        clutter_legend (PathLike): What those classes mean: "worldcover", "corine", "nlcd", "none", or a table
            with the columns class, and kind or height_m. Default: what the raster's name or palette tells.
        building_height_m (float): Height in m of a footprint that has no height and no storeys. Default: 8.
        dem_is_surface (bool): Whether `dem` includes roofs and trees, so that none are added to it. Default:
            whether it is a Copernicus DEM.
        profiles (PathLike | pd.DataFrame): Table of terrain profiles, in place of the height rasters. It has
            the columns link, distance_m and ground_m, and may have clutter_m and zone.
        sea (bool): Take the sea floor, no-data water and missing one-degree tiles of `dem` as sea at 0 m.
        raster_crs (str): Coordinate system of the rasters that have none, such as "EPSG:27700".
        encoding (str): Code page of the tables that are not UTF-8, such as "cp1251". Default: the likeliest.
        crs (str): Coordinate system of the columns tx_x, tx_y, rx_x and rx_y, such as "EPSG:32633".
        device (str): The column that names the receiving device.
        constants (Mapping[str, Scalar]): Values of standard columns for every row, in the unit of each name.
        transmitters (PathLike): Table of transmitters, joined to the rows by tx_id.
        drop (Sequence[str]): Further kinds of finding whose rows screening leaves out, or ["all"].
        keep (Sequence[str]): Kinds of finding whose rows screening keeps, or ["all"].
        average (str): "stops" averages the readings at each stop, and "route" those along each 40
            wavelengths.
        missed_from (str): The column of a packet counter, whose gaps become `missed` rows; or "empty-cells",
            to take each empty level as missed.
        add_snr (bool): Whether to take the noise out of a LoRa RSSI, by the `snr_db` beside it. False says
            that the radio's driver has done so.
        radio (str): A known radio, such as "meshtastic-long-fast" or "lorawan-eu868-dr0". It gives the powers and
            sensitivities that the tables do not.

    Returns:
        The links and their terrain.

    Raises:
        InputError: If a file cannot be read, a column is missing, a cell is not valid or a keyword is
            unknown.

    Examples:
        >>> import pandas as pd
        >>> from pl_ml import load_campaign
        >>> readings = pd.DataFrame({"distance_km": [0.5, 2.0], "rx_power_dbm": [-70, -92]})
        >>> campaign = load_campaign(readings, constants={"eirp_dbm": 50, "frequency_mhz": 900})
        >>> campaign.links.path_loss_db.tolist()
        [120.0, 142.0]
    """
    return load_with_defaults(data, sources, {})


def load_with_defaults(
    data: Data,
    sources: Sources,
    defaults: Mapping[str, Scalar],
    *,
    whole: bool = True,
    predicting: bool = False,
) -> Campaign:
    """`defaults` is what a model's own campaign declared. Unless `whole`, the links may lack an end."""
    if isinstance(data, Campaign):
        check_keywords(sources)
        if any(value is not None for value in sources.values()):
            raise InputError(
                "the campaign is already loaded. Give its terrain and constants to load_campaign."
            )
        return data
    return Reader(data, sources, defaults, predicting=predicting).load(whole=whole)


class Reader:
    """All that a campaign has besides its rows. The parts of a large table share one.

    How a log was taken matters only to training. When `predicting`, no row is added, marked or emptied for it.
    """

    def __init__(
        self,
        data: PathLike | pd.DataFrame,
        sources: Sources,
        defaults: Mapping[str, Scalar],
        *,
        predicting: bool = False,
    ) -> None:
        check_keywords(sources)
        self.data, self.sources = data, sources
        self.config, self.source, self._files = configure(data, sources)
        self._predicting = predicting
        self._missed_from = None if predicting else self.config.missed_from
        constants = self.config.budget.model_dump(exclude_none=True) | self.config.constants
        self._stated = Stated(
            typed_constants(sources.get("constants") or {}, "--set", Path()),
            typed_constants(constants, self.source, Path(self.source).parent),
            defaults,
        )
        self._stated_names = {*self.config.constants, *self._stated.overrides}
        # A model keeps the kind of level that it learned. Otherwise the first table tells it.
        self._level = str(defaults.get(LEVEL_KEY, "")) if defaults.keys() - {CELL_KEY} else None
        self._terrain: Terrain | None = None
        self._first_reading: dict[str, str] = {}

    @cached_property
    def _sites(self) -> SiteList | None:
        """Read after the log, whose level decides which of the list's powers counts."""
        return read_sites(self.config, self.source, self._stated.overrides, self._level or "")

    def load(self, *, whole: bool = True) -> Campaign:
        """All the rows at once, selected and merged as the campaign.toml asks."""
        raw = self.campaign(read_sheets(self.data, self.config, self.source), whole=whole)
        return (
            replace(merged(selected(raw, {})), raw=raw) if raw.config.select or raw.config.readings else raw
        )

    def sheets_of_sites(self) -> list[Sheet]:
        """The `measurements`, if they are a site list. Otherwise none."""
        if self.config.transmitters is not None or self._stated_names & {"tx_lat", "tx_x"}:
            return []
        sheets = list(read_sheets(self.data, self.config, self.source))
        return sheets if is_site_list(sheets[0], self.config.columns) else []

    def listed_sites(self, *, whole: bool = True) -> Campaign:
        """The campaign's table of transmitters, as a site list."""
        assert self._sites is not None
        table = self._sites.values.reset_index().set_axis(self._sites.values.index.rename(None))
        table, declared, unlisted, _ = self._join(with_dummy_receivers(table), part=False)
        table = table if self._sites.named else table.drop(columns="tx_id")
        return self._linked(table, declared, unlisted, {}, {}, whole=whole, part=False)

    def campaign(
        self, sheets: Iterable[Sheet], *, whole: bool = True, part: bool = False, site_list: bool = False
    ) -> Campaign:
        """A `part` may have empty columns or no listed site. In a `site_list`, each row is a transmitter."""
        config = self.config
        source = self.source
        tables = dict[str, pd.DataFrame]()
        # What the user states about the log wins over what its format implies.
        settled = [name for name in OF_THE_LOG if name in self._stated_names or self._predicting or site_list]
        settled += self._stated.overrides
        if "frequency_mhz" in self._stated_names:
            settled.append("frequency_mhz")
        has_own_id = False
        unread = Counter[str]()
        for sheet in sheets:
            has_own_id |= "tx_id" in map(plain_name, sheet.table.columns)
            unread.update(sheet.table.attrs.get("left_out", {}))
            # 1. Give the columns their standard names and units.
            mapping = self._first_reading or config.columns
            table, mapped = standardise(
                sheet.table, sheet.origin, mapping, sites=site_list, settled=settled, level=self._level
            )
            self._level = table.attrs.pop("level") or self._level
            if part:
                self._first_reading = fixed_mapping(table, mapped, mapping)
            if sheet.route is not None and "route" not in table:
                table["route"] = sheet.route
            # 2. Convert the cells to numbers and labels.
            label = sheet.origin if sheet.label in tables else sheet.label
            table = typed(table, sheet.origin, sheet.folder, guess=not part)
            tables[label] = with_tilt_part(table, mapped)
        table = stacked(tables, source)
        # 3. Give each row the id of its own cell.
        key: list[str] = []
        if site_list:
            table = with_dummy_receivers(name_sites(table, mapped.get("tx_id"), source)[0])
        elif "tx_id" not in self._stated.overrides:
            table, key = self._identified(table, mapped.get("tx_id"), has_own_id, part)
        if key:
            mapped = {standard: name for standard, name in mapped.items() if standard != "tx_id"}
        # 4. Join the sites and the constants.
        if not site_list and self._sites_compete_for(table):
            served = self._with_servers(table, mapped, whole=whole, part=part)
            return replace(served, left_out={**unread, **served.left_out})
        table, declared, unlisted, left_out = self._join(table, part)
        if key:
            declared[CELL_KEY] = ",".join(key)
        if self._level:
            declared[LEVEL_KEY] = self._level
        # 5. Take the noise out of the levels, empty those of missed rows, and add the rows that the log lacks.
        if not (self._predicting or site_list):
            if config.add_snr:
                table = with_snr_added(table, mapped, source)
            table, unlisted = self._with_missed(table, unlisted, declared, mapped)
        return self._linked(table, declared, unlisted, {**unread, **left_out}, mapped, whole=whole, part=part)

    def _linked(
        self,
        table: pd.DataFrame,
        declared: Mapping[str, Scalar],
        unlisted: Bools,
        left_out: Mapping[str, int],
        mapped: Mapping[str, str],
        *,
        whole: bool,
        part: bool,
    ) -> Campaign:
        config = self.config
        source = self.source
        # 6. Work out each link's geometry, budget and loss.
        if whole and "distance_km" not in table and ("tx_lat" in table) != ("tx_lon" in table):
            require(table, ["tx_lat", "tx_lon"], source, config.transmitters)
        links = make_links(table, declared, source, whole=whole, part=part)
        if "tx_height_asl_m" in table:
            table = with_mast_heights(table, links, self._terrain_of(links), declared, source, required=whole)
            links = make_links(table, declared, source, whole=whole, part=part)
        links.loc[unlisted & (links.problem != ""), "problem"] = UNLISTED
        # 7. Open the terrain under the links.
        terrain = self._terrain_of(links)
        files = (*self._files, *terrain.files, *_pattern_files(links))
        return Campaign(
            config.name or source, source, table, links, terrain, declared, files, left_out, config, mapped
        )

    def _identified(
        self, table: pd.DataFrame, id_header: str | None, has_own_id: bool, part: bool
    ) -> tuple[pd.DataFrame, list[str]]:
        """The table with its full ids; and the kinds of column that made them, if no site list did."""
        if (sites := self._sites) is not None:
            if has_own_id and sites.names["id"].is_unique and table.tx_id.isin(sites.values.index).any():
                return table, []
            if "tx_id" not in table and station_columns(table, sites.values.index):
                return table, []
            ids = listed_ids(table, id_header, sites.names, self.source, part=part)
            return table if ids is None else table.assign(tx_id=ids), []
        stated = {*table, *self._stated_names}
        # Without an id, a transmitter is known by its position.
        if has_own_id or ("tx_id" not in table and stated & {"tx_id", "tx_lat", "tx_x", "distance_km"}):
            return table, []
        # A model's transmitters keep the ids that they had in training, whichever of them this table has.
        kinds = str(self._stated.defaults.get(CELL_KEY, "id" if self._predicting else FROM_THE_ROWS))
        key = None if kinds == FROM_THE_ROWS else kinds.split(",")
        return name_log(table, id_header, self.source, key, narrower="tx_id" not in self.config.columns)

    def _sites_compete_for(self, table: pd.DataFrame) -> bool:
        """Whether the rows are points to predict, each from the best of several sites."""
        if not self._predicting or self._sites is None or len(self._sites.values) < 2 or self.config.readings:
            return False
        stated = {*table, *self._stated_names}
        if stated & {"tx_id", "tx_lat", "tx_x", "distance_km", "link"}:
            return False
        return not station_columns(table, self._sites.values.index)

    def _with_servers(
        self, points: pd.DataFrame, mapped: Mapping[str, str], *, whole: bool, part: bool
    ) -> Campaign:
        assert self._sites is not None
        table, declared, unlisted, _ = self._join(points.assign(tx_id=self._sites.values.index[0]), part)
        campaign = self._linked(table, declared, unlisted, {}, mapped, whole=whole, part=part)
        servers = self._sites.values.drop(columns=all_forms(*self._stated.overrides), errors="ignore")
        if "tx_height_asl_m" in table and "tx_height_m" in campaign.table:
            servers = servers.assign(tx_height_m=self.listed_sites().table.tx_height_m.to_numpy())
        servers, points = (each.drop(columns=TILT_PARTS, errors="ignore") for each in (servers, points))
        if "tx_tilt_deg" in servers:
            servers = servers.assign(tx_tilt_deg=self.listed_sites(whole=False).table.tx_tilt_deg.to_numpy())
        servers = servers.rename_axis("tx_id" if self._sites.named else None)
        # Only what does not come from the first site is kept.
        stated = {name: table[name] for name in table.columns.difference([*servers, "tx_id"], sort=False)}
        shared = {name: value for name, value in declared.items() if name in servers}
        points = fill_in(points.assign(**stated), shared)
        files = (*campaign.files, *_pattern_files(servers))
        return replace(campaign, table=points, servers=servers, files=files)

    def _join(
        self, table: pd.DataFrame, part: bool
    ) -> tuple[pd.DataFrame, dict[str, Scalar], Bools, dict[str, int]]:
        """The full table, the values stated apart from it, the rows whose site is not listed, and what was left out."""
        config = self.config
        source = self.source
        sites = self._sites
        left_out = {}
        if sites is not None:
            table, unheard = narrow(
                table, sites.values.index, source, keep_empty=self._missed_from == EMPTY_CELLS
            )
            left_out = {"empty cells of stations' columns": unheard} if unheard else {}
        overrides, stated, defaults = self._stated
        table, unlisted = fill_in(table, stated).assign(**overrides), np.zeros(len(table), bool)
        if sites is not None:
            table, unlisted = join_sites(table, sites, source, overrides, part=part)
        # --set replaces a quantity in whichever form the tables state it.
        replaced = [form for name in overrides for form in other_forms(name) if form not in overrides]
        table = table.drop(columns=replaced + TILT_PARTS * ("tx_tilt_deg" in overrides), errors="ignore")
        stated = {name: value for name, value in stated.items() if name not in replaced}
        radio = radio_values(name) if (name := self.sources.get("radio")) else {}
        table = fill_in(
            table, {k: v for k, v in radio.items() if not any(form in table for form in other_forms(k))}
        )
        table = with_whole_tilt(fill_in(table, inherited(table, defaults, source)), source)
        if config.device:
            require(table, [config.device], source)
        named = {
            key: name for key in ("crs", "device") if (name := getattr(config, key) or defaults.get(key))
        }
        return table, {**stated, **overrides, **named}, unlisted, left_out

    def _with_missed(
        self, table: pd.DataFrame, unlisted: Bools, declared: Mapping[str, Scalar], mapped: Mapping[str, str]
    ) -> tuple[pd.DataFrame, Bools]:
        if (missed := marked(table, "missed")).any():
            # A logger may write its own floor there.
            table = table.assign(**{name: table[name].mask(missed) for name in TARGETS if name in table})
        if not self._missed_from:
            return table, unlisted
        if self._missed_from != EMPTY_CELLS and (
            self.config.terrain.profiles or self.sources.get("profiles") is not None
        ):
            raise InputError(
                f"{self.source}: a table of profiles has none for the missed packets. "
                "Give --dem in its place, or leave out --missed-from."
            )
        table = with_missed_rows(table, self._missed_from, declared, mapped, self.source)
        if self._sites is None:
            return table, np.zeros(len(table), bool)
        return table, ~table.tx_id.isin(self._sites.values.index).to_numpy()

    def _terrain_of(self, links: pd.DataFrame) -> Terrain:
        if self._terrain is None:
            given: dict[str, Any] = {name: self.sources.get(name) for name in TerrainSources.model_fields}
            paths = self.config.terrain.model_dump() | {k: v for k, v in given.items() if v is not None}
            if "tx_lat" in links:
                paths = with_remembered(paths, str(self._stated.defaults.get(AUTO_LAYERS, "")))
            self._terrain = Terrain.open(links, self.source, encoding=self.config.encoding, **paths)
        elif self._terrain.table is not None:
            self._terrain.table.check(links, self.source)
        return self._terrain


def _pattern_files(table: pd.DataFrame) -> list[Path]:
    named = filter(None, table.get("tx_pattern", pd.Series()).dropna().unique())
    return [file for name in named for file in pattern_files(name)]

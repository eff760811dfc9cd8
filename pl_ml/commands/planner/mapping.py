"""Coverage, the links between sites, the choice of new ones, and the prediction at one place."""

import tempfile
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pl_ml.commands.coverage import map_coverage
from pl_ml.commands.link import analyse_link
from pl_ml.commands.mesh import analyse_mesh
from pl_ml.commands.models import resolve
from pl_ml.commands.place import place_sites
from pl_ml.commands.planner.project import MAP, SITES, TODAY, TRAINED, Settings, Site
from pl_ml.commands.shell import command_line
from pl_ml.core.errors import InputError
from pl_ml.core.geodesy import centre, east_north_m
from pl_ml.coverage.job import Cells
from pl_ml.coverage.memory import Memory, remembered
from pl_ml.coverage.reception import receive_at
from pl_ml.model.network import Places, Sites
from pl_ml.model.sites import load_sites
from pl_ml.model.strongest import strongest
from pl_ml.report.coverage.overlay import Overlay, layer_overlay, relief_overlay
from pl_ml.report.link import profile_picture
from pl_ml.terrain.downloads.auto import fetch_for_map

_PIXELS_PER_RADIUS = 150
_MOST_PIXELS_ACROSS = 1200
_COARSER = 4
_SUGGESTIONS = 5
_MOST_TARGETS, _MOST_LINKED = 5000, 100
# For the coarse map and the fine one.
_MEMORIES = {False: Memory(), True: Memory()}


@dataclass(frozen=True)
class Plan:
    """All that a map is made from. `sites` is None for a model that located its own, and `today` empty if the same."""

    model: str
    sites: list[Site] | None
    today: list[Site]
    terrain: dict[str, Any]
    receiver: dict[str, float]
    targets: str
    radius_km: float
    threshold_dbm: float
    noise_dbm: float | None

    @classmethod
    def of(
        cls, settings: Settings, model: str, sites: list[Site] | None, today: list[Site], radius_km: float
    ) -> "Plan":
        gain = {name: settings.constants[name] for name in settings.constants.keys() & {"rx_gain_dbi"}}
        # SINR takes every mast at every pixel, so it is mapped only while it is looked at.
        noise_dbm = settings.noise_dbm if "sinr" in settings.layer else None
        return cls(
            model=model,
            sites=sites,
            today=today,
            terrain=settings.terrain_sources(),
            receiver={} if sites is None else {"rx_height_m": settings.rx_height_m, **gain},
            targets=settings.targets,
            radius_km=radius_km,
            threshold_dbm=settings.threshold_dbm,
            noise_dbm=noise_dbm,
        )

    @property
    def sources(self) -> Any:
        return self.terrain | ({"constants": self.receiver} if self.receiver else {})


@dataclass
class Mapped:
    """`overlays` has a picture of each layer. `targets` has rows of latitude, longitude, served and served today."""

    summary: str
    overlays: dict[str, Overlay]
    suggestions: list[dict[str, Any]]
    targets: list[list[Any]]
    command: str


@dataclass
class Spot:
    """`row` is that of `predict`, for the site that the map shows there."""

    row: dict[str, Any]
    site: str
    ends: list[list[float]]
    distance_km: float
    clearance: str
    profile_png: bytes


def _load(plan: Plan) -> tuple[Any, Sites]:
    predictor = resolve(plan.model, None)
    sites = load_sites(None if plan.sites is None else pd.DataFrame(plan.sites), plan.sources, predictor)
    return predictor, sites.on(sites.campaign.terrain.lenient())


def _resolution_m(plan: Plan, fine: bool) -> float:
    """It stays the same while a site is moved within the network, so that the others' pixels are reused."""
    sites, radius_m = [*(plan.sites or ()), *plan.today], 1000 * plan.radius_km
    lat, lon = (np.array([site[axis] for site in sites]) for axis in ("tx_lat", "tx_lon"))
    across_m = 2 * radius_m + (np.ptp(east_north_m(lat, lon, centre(lat, lon)), axis=0).max() if sites else 0)
    doublings = np.clip(
        np.ceil(np.log2(across_m / _MOST_PIXELS_ACROSS * _PIXELS_PER_RADIUS / radius_m)), 0, 3
    )
    return float(f"{radius_m / _PIXELS_PER_RADIUS * 2**doublings * (1 if fine else _COARSER):.2g}")


def cover(plan: Plan, fine: bool) -> Mapped:
    """The fine map goes into the folder. The coarse one is only drawn."""
    arguments = (plan.model,) if plan.sites is None else (plan.model, SITES)
    keywords = {
        "against": TODAY if plan.today else None,
        "targets": plan.targets or None,
        "radius_km": plan.radius_km,
        "resolution_m": _resolution_m(plan, fine),
        "threshold_dbm": plan.threshold_dbm,
        "noise_dbm": plan.noise_dbm,
        **plan.sources,
    }
    memory = remembered.set(_MEMORIES[fine])
    try:
        with tempfile.TemporaryDirectory() as spare:
            keywords |= {"suggest": _SUGGESTIONS, "out": MAP} if fine else {"formats": ["tif"], "out": spare}
            result = map_coverage(*arguments, **keywords)
            names = result.areas.tx_id.tolist()
            rasters = (file for file in result.files if file.suffix == ".tif")
            overlays = {file.stem: layer_overlay(file, plan.threshold_dbm, names) for file in rasters}
    finally:
        remembered.reset(memory)
    places, targets = [], []
    if result.suggestions is not None:
        places = result.suggestions[["rank", "rx_lat", "rx_lon"]].to_dict("records")
    if (table := result.targets) is not None:
        table = (
            table[["rx_lat", "rx_lon", "served"]]
            .assign(today=table.get("served_today", table.served))
            .dropna()
        )
        targets = table.iloc[:: 1 + len(table) // _MOST_TARGETS].to_numpy(object).tolist()
    return Mapped(result.summary, overlays, places, targets, command_line("coverage", *arguments, **keywords))


def relief(plan: Plan) -> Overlay | None:
    """The ground around the sites, if there is a DEM."""
    _, loaded = _load(replace(plan, model="free-space"))
    # Downloaded ground is held only once something has read it.
    fetch_for_map(loaded.campaign.terrain.downloads, loaded.places, 1000 * plan.radius_km, sight=True)
    return relief_overlay(loaded.campaign.terrain, loaded.places, 1600 * plan.radius_km)


def links(plan: Plan) -> list[dict[str, Any]]:
    """Those between the sites that close at the threshold."""
    if not 2 <= len(plan.sites or ()) <= _MOST_LINKED:
        raise InputError(
            f"the links are drawn for 2 to {_MOST_LINKED} sites. Add or delete some, or untick the box."
        )
    mesh = analyse_mesh(
        plan.model, pd.DataFrame(plan.sites), threshold_dbm=plan.threshold_dbm, **plan.terrain
    )
    closed = mesh.links[mesh.links.closes]
    return list(closed[["from_id", "to_id", "distance_km", "margin_db", "probability"]].to_dict("records"))


def propose(
    settings: Settings, usual: Site, plan: Plan | None, count: int, backhaul: bool
) -> tuple[list[Site], str]:
    """The high points that serve most targets. Where no site stands, they have the `usual` radio."""
    if not plan:
        plan = Plan.of(
            settings, "auto" if settings.model == TRAINED else settings.model, [], [], settings.radius_km
        )
    if "dem" not in plan.terrain:
        raise InputError(
            "new sites are chosen among the terrain's high points. Give ground heights under Data."
        )
    if backhaul and not plan.sites:
        raise InputError("there is no site for the new ones to reach. Add one, or untick the box.")
    radio = {name: (plan.sites[-1] if plan.sites else usual)[name] for name in usual}
    sources = plan.sources | {"constants": plan.receiver | ({} if plan.sites else radio)}
    existing = pd.DataFrame(plan.sites) if plan.sites else None
    options: Any = {"count": count, "backhaul": backhaul, "threshold_dbm": plan.threshold_dbm}
    result = place_sites(plan.model, existing, targets=plan.targets, **options, **sources)
    # What differs from the last site's radio is stated. The rest stays as sure, or as assumed, as that is.
    chosen = result.chosen.to_dict("records")
    own = [{k: site[k] for k in ("tx_lat", "tx_lon", *radio) if site[k] != radio.get(k)} for site in chosen]
    return own, result.summary


def probe(plan: Plan, clicked: tuple[float, float]) -> Spot:
    (lat, lon), (predictor, loaded) = clicked, _load(plan)
    cells, place = Cells.of(predictor, (loaded,)), Places(np.array([lat]), np.array([lon]))
    [served] = receive_at(cells, place, 1000 * plan.radius_km, plan.threshold_dbm).lists
    unmapped = served.cell[0] < 0
    best = strongest(cells.network, place).cell if unmapped and len(loaded) > 1 else served.cell.clip(0)
    link = cells.network.table(best, place).iloc[0]
    if np.isnan(link.predicted_rx_power_dbm):
        raise InputError(f"this place has {link['flags']}. Choose another, or extend the terrain.")
    if unmapped:
        link["flags"] = f"beyond the map's radius; {link['flags']}".rstrip("; ")
    ends = [[float(link.tx_lat), float(link.tx_lon)], [lat, lon]]
    flat = pd.DataFrame({"distance_m": np.linspace(0, 1000 * link.distance_km, 50), "ground_m": 0.0})
    terrain = plan.terrain
    ground = {"tx": ends[0], "rx": ends[1], **terrain} if "dem" in terrain else {"profiles": flat}
    radio: dict[str, Any] = {
        name: float(link[name]) for name in ("frequency_mhz", "tx_height_m", "rx_height_m")
    }
    try:
        path = analyse_link(**radio, **ground, models=["free-space"])
        clearance, png = path.verdict, profile_picture(path, (6.6, 3.2)).png
    except InputError as error:
        clearance, png = f"No profile: {error}", b""
    if "dem" not in terrain:
        clearance += " The ground is taken as flat."
    if predictor.located and {"tx_height_m", "frequency_mhz"} & set(predictor.located.assumed):
        clearance += f" This assumes a {link.tx_height_m:g} m mast at {link.frequency_mhz:g} MHz."
    row = link.filter(regex="^predicted_|^flags$").to_dict()
    return Spot(row, loaded.names[best[0]], ends, float(link.distance_km), clearance, png)

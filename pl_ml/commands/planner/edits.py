"""What each step of the user's does to the record. These are plain functions from one record to the next."""

from pathlib import Path

from pl_ml.commands.planner.project import INPUTS, TRAINED, USUAL_SITE, Settings, Site
from pl_ml.core.columns import NUMBERS
from pl_ml.core.errors import InputError

SAMPLE = f"{INPUTS}/simulated-town"
LOWEST_MHZ = 20
_OF_THE_LOG = ("name", "log", "columns", "constants", "crs", "add_snr", "serving", "missed_from", "dropped")
_OF_THE_PLAN = ("sites_as_read", "plan", "today")


def _without(settings: Settings, *names: str) -> Settings:
    return settings.changed(**{name: getattr(Settings(), name) for name in names})


def without_plan(settings: Settings) -> Settings:
    return _without(settings, *_OF_THE_PLAN)


def with_log(settings: Settings, path: str) -> Settings:
    """All that was said of the log before goes with it, and so does the sample's town. An empty path removes it."""
    if not settings.log:
        return settings.changed(log=path, name=Path(path).name)
    settings = without_plan(_without(settings, *_OF_THE_LOG, "radius_is_chosen"))
    if settings.site_list.startswith(SAMPLE):
        settings = with_site_list(settings, "")
    files = {layer: file for layer, file in settings.files.items() if not file.startswith(SAMPLE)}
    if files != settings.files:
        settings = settings.changed(files=files, terrain=settings.terrain if files else "none")
    model = "auto" if settings.model == TRAINED else settings.model
    return settings.changed(log=path, name=Path(path).name, model=model)


def with_site_list(settings: Settings, path: str) -> Settings:
    return without_plan(settings).changed(site_list=path, site_columns={})


def as_sample(settings: Settings) -> Settings:
    return Settings(
        name="Simulated town",
        log=f"{SAMPLE}/drive.csv",
        site_list=f"{SAMPLE}/sites.csv",
        files={"dem": f"{SAMPLE}/dem.tif"},
        constants={"rx_height_m": 1.5},
        terrain="files",
        radius_km=2,
        radius_is_chosen=True,
        threshold_dbm=-90,
        comparison=settings.comparison,
        calibrated=settings.calibrated,
    )


def check_value(name: str, value: float) -> None:
    low, high = NUMBERS[name]
    if name == "frequency_mhz" and value < LOWEST_MHZ:
        raise InputError(f"{value:g} MHz is lower than any model holds for. Give megahertz: 0.87 GHz is 870.")
    if not low <= value <= high:
        raise InputError(f"{name} cannot be {value:g}. Give from {low:g} to {high:g}.")


def with_constant(settings: Settings, name: str, value: float | None) -> Settings:
    rest = {key: each for key, each in settings.constants.items() if key != name}
    if value is None:
        return settings.changed(constants=rest)
    check_value(name, value)
    return settings.changed(constants=rest | {name: float(value)})


def _typed_for_sites(settings: Settings) -> Site:
    """The typed values that a site takes where it states none."""
    constants = settings.constants
    typed = {name: constants[name] for name in USUAL_SITE if name in constants}
    if "tx_power_dbm" in constants and "eirp_dbm" not in constants:
        typed["eirp_dbm"] = constants["tx_power_dbm"] + constants.get("tx_gain_dbi", 0)
    return typed


def filled(settings: Settings, sites: list[Site]) -> list[Site]:
    """As they are mapped: a site's own values, or else the typed ones, or else the usual ones."""
    defaults = USUAL_SITE | _typed_for_sites(settings)
    return [site | {name: value for name, value in defaults.items() if name not in site} for site in sites]


def assumed(settings: Settings, sites: list[Site]) -> list[str]:
    """The values for which some site has only the usual one."""
    typed = _typed_for_sites(settings)
    return [name for name in USUAL_SITE if name not in typed and any(name not in site for site in sites)]


def stated(settings: Settings, sites: list[Site]) -> list[Site]:
    """Sites that were read have the typed values in them. Without those, they follow what is typed later."""
    typed = _typed_for_sites(settings)
    return [{name: value for name, value in site.items() if typed.get(name) != value} for site in sites]


def with_plan(settings: Settings, sites: list[Site]) -> Settings:
    return settings.changed(sites_as_read=False, plan=sites)


def added(sites: list[Site], *places: Site) -> list[Site]:
    """Each new site has the radio of the last one, unless it states its own."""
    like = {name: sites[-1][name] for name in USUAL_SITE if sites and name in sites[-1]}
    for place in places:
        names = {site["tx_id"] for site in sites}
        name = next(name for n in range(1, len(names) + 2) if (name := f"New site {n}") not in names)
        sites = [*sites, {"tx_id": name, **like, **place}]
    return sites


def edited(sites: list[Site], name: str, changes: Site | None) -> list[Site]:
    """None deletes the site, and a value of None one of its properties."""
    if changes is None:
        return [site for site in sites if site["tx_id"] != name]
    if any(site["tx_id"] == changes.get("tx_id") != name for site in sites):
        raise InputError(f"there is a site {changes['tx_id']!r} already. Give this one another name.")
    for key, value in changes.items():
        if key in NUMBERS and value is not None:
            check_value(key, value)

    def change(site: Site) -> Site:
        site = {key: value for key, value in (site | changes).items() if value is not None}
        if site.get("tx_beamwidth_h_deg", 360) < 360 and "tx_azimuth_deg" not in site:
            raise InputError("a beam needs a direction. Give the azimuth too.")
        return site

    return [change(site) if site["tx_id"] == name else site for site in sites]


def moved(sites: list[Site], name: str, lat: float, lon: float) -> list[Site]:
    """All the sectors of its mast go with a site. They leave their ground height behind."""
    masts = [(site["tx_lat"], site["tx_lon"]) for site in sites if site["tx_id"] == name]
    for site in [site for site in sites if (site["tx_lat"], site["tx_lon"]) in masts]:
        sites = edited(sites, site["tx_id"], {"tx_lat": lat, "tx_lon": lon, "tx_ground_m": None})
    return sites


def as_site_list(sites: list[Site], logged_ids: list[str]) -> list[Site]:
    """For a file in a folder of its own under inputs/. One site takes the id of a log that has only one."""
    # Training would leave out the readings of the sites that lack a ground height.
    lacking = {"tx_ground_m"} if any("tx_ground_m" not in site for site in sites) else set()
    listed = [{key: value for key, value in site.items() if key not in lacking} for site in sites]
    for site in (site for site in listed if "tx_pattern" in site):
        site["tx_pattern"] = f"../../{site['tx_pattern']}"
    if len(listed) == len(logged_ids) == 1:
        listed[0]["tx_id"] = logged_ids[0]
    return listed

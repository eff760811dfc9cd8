"""A link's geometry, clearance, budget, and the level that each model expects."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from pl_ml.campaign.budget import net_gain_db
from pl_ml.campaign.links import LOWEST_M
from pl_ml.campaign.loaded import Campaign
from pl_ml.classical.basic import free_space, wavelength_m
from pl_ml.classical.obstacles import CLEAR_SHARE, knife_edge, rounded_obstacle
from pl_ml.classical.slant import slant_excess_db
from pl_ml.core.columns import POSITIONS, require
from pl_ml.core.errors import InputError
from pl_ml.core.geodesy import GEOD
from pl_ml.core.progress import silence
from pl_ml.core.radio import field_over_power_db
from pl_ml.features.obstacles import obstacle_terms
from pl_ml.link.clearance import clearance_table, critical_points, needed_rise_m, with_places
from pl_ml.link.losses import LinkModel
from pl_ml.model.output import chance_of, check_fade_margin
from pl_ml.terrain.profiles import Profiles

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class LinkAnalysis:
    """The result of `analyse_link`.

    Attributes:
        verdict: Whether the path is clear, obstructed or blocked, in a sentence.
        facts: The link's figures, with their units in their names, such as `clearance_m`. `path_loss_db`,
            `rx_power_dbm`, the margins and `probability` are those of `model`. `tx_height_for_margin_m` and
            `rx_height_for_margin_m` are infinite if no mast reaches the wanted margin.
        profile: A row for each sample of the path: ground, earth bulge, Fresnel radius and clearance in
            metres; `lat` and `lon` if the ends have positions; and `worst`, true at the least clearance.
        critical_points: The worst sample of each stretch with too little clearance, worst first.
        models: A row for each model: its loss in dB, any 90% interval, its level if there is a budget, and its flags.
        credits: What the licences of any downloaded terrain ask to be shown with the result.
        model: The model of the headline figures, which is the first row of `models`.
    """

    verdict: str
    facts: dict[str, float]
    profile: pd.DataFrame = field(repr=False)
    critical_points: pd.DataFrame = field(repr=False)
    models: pd.DataFrame = field(repr=False)
    credits: Sequence[str] = field(default=(), repr=False)
    model: str = ""


class LinkOptions(NamedTuple):
    tx_height_m: float | None
    rx_height_m: float | None
    tx_altitude_m: float | None
    rx_altitude_m: float | None
    k: float
    plane_m: float | None
    sensitivity_dbm: float | None
    fade_margin_db: float | None
    margin_db: float | None


def _height_m(end: str, height_m: float | None, altitude_m: float | None, ground_m: float) -> float:
    if (height_m is None) == (altitude_m is None):
        raise InputError(
            f"give either --{end}-height-m (above ground) or --{end}-altitude-m (above sea level)."
        )
    above_m = height_m if height_m is not None else (altitude_m or 0) - ground_m
    if not 0 <= above_m < np.inf:
        raise InputError(
            f"the {end} antenna is {-above_m:.1f} m under the ground, which is at {ground_m:.1f} m. Raise it."
        )
    return max(above_m, LOWEST_M)


def _obstacle_facts(X: pd.DataFrame, k: float, profile: pd.DataFrame) -> dict[str, float]:
    link = X.iloc[0]
    place = (link.distance_km, link.frequency_mhz, link.obstacle_share, link.obstacle_height_m)
    free_db = float(free_space(*place[:2]))
    facts = {"k": k, "free_space_db": free_db + slant_excess_db(X).item()}
    if len(profile) > 2:
        worst = profile.loc[profile.clearance_ratio.idxmin()]
        wave_m = wavelength_m(link.frequency_mhz)
        facts |= {
            "obstacle_km": worst.distance_m / 1000,
            "clearance_m": worst.clearance_m,
            "fresnel_radius_m": worst.fresnel_m,
            "clearance_ratio": worst.clearance_ratio,
            "earth_bulge_m": worst.bulge_m,
            "obstacle_radius_m": link.obstacle_radius_m,
            "alpha": np.cbrt(wave_m**2 * link.obstacle_radius_m) / worst.fresnel_m,  # Castro 3.89
            "obstacle_top_m": worst.ground_m + worst.clutter_m,
        }
        if "lat" in profile:
            facts |= {"obstacle_lat": worst.lat, "obstacle_lon": worst.lon}
    facts["knife_edge_db"] = float(knife_edge(*place)) - free_db
    facts["rounded_obstacle_db"] = float(rounded_obstacle(*place, link.obstacle_radius_m)) - free_db
    return facts


def _model_table(models: Mapping[str, LinkModel], tx_m: float, rx_m: float, blocked: bool) -> pd.DataFrame:
    """The first model stays first. The others follow by loss, the valid ones before the rest."""
    rows = []
    for name, model in models.items():
        formula, notices = model.formula, []
        if formula:
            # What the formulas leave unused has been said once for them all.
            with silence():
                row = model.predict(tx_m, rx_m).iloc[0]
            notices = formula.notices(model.parameters)
        else:
            row = model.predict(tx_m, rx_m).iloc[0]
        faults = [row["flags"]] if row["flags"] else []
        if blocked and formula and not (formula.needs_profile or formula.from_terrain):
            faults.append("blind to the ground that blocks this path")
        losses_db = [row.get(f"predicted_{name}_db", np.nan) for name in ("path_loss", "low", "high")]
        rows.append(
            (name, *losses_db, row.get("entry_loss_db", np.nan), not faults, "; ".join(faults + notices))
        )
    table = pd.DataFrame(
        rows, columns=["model", "path_loss_db", "low_db", "high_db", "entry_loss_db", "in_range", "flags"]
    )
    if np.isnan(table.path_loss_db[0]):
        raise InputError(
            f"{table.model[0]} has {table['flags'][0]}. Check the terrain, or name another model."
        )
    others = table[1:].sort_values(["in_range", "path_loss_db"], ascending=[False, True])
    return pd.concat([table[:1], others], ignore_index=True).dropna(axis=1, how="all")


def _add_levels(
    models: pd.DataFrame, facts: dict[str, float], campaign: Campaign, sensitivity_dbm: float | None
) -> None:
    """Received power, field and margin, where the budget allows."""
    row, links = campaign.table.iloc[0], campaign.links
    if "budget_dbm" not in links:
        if sensitivity_dbm is not None or "rx_power_dbm" in row or "uplink_power_dbm" in row:
            raise InputError("a margin or a measured level needs a link budget, as in --set eirp_dbm=40.")
        return
    facts["budget_dbm"] = float(links.budget_dbm.iloc[0])
    to_field_db = float(
        field_over_power_db(row.frequency_mhz) - net_gain_db(campaign.table, "rx", "the link").item()
    )
    levels = {"rx_power_dbm": facts["budget_dbm"] - models.path_loss_db}
    levels["field_dbuv_m"] = levels["rx_power_dbm"] + to_field_db
    if (
        least_dbm := row.get("rx_sensitivity_dbm") if sensitivity_dbm is None else sensitivity_dbm
    ) is not None:
        levels["margin_db"] = levels["rx_power_dbm"] - least_dbm
    if "uplink_budget_dbm" in links:
        if "tx_sensitivity_dbm" not in links:
            raise InputError(
                "the uplink's margin needs what the site can hear. Set tx_sensitivity_dbm, or give --radio."
            )
        levels["uplink_margin_db"] = (
            links.uplink_budget_dbm - links.tx_sensitivity_dbm
        ).item() - models.path_loss_db
    if "rx_power_dbm" in row:
        facts["measured_dbm"] = row.rx_power_dbm
        levels["above_measured_db"] = levels["rx_power_dbm"] - row.rx_power_dbm
    for place, (name, values) in enumerate(levels.items(), start=len(models.columns) - 2):
        models.insert(place, name, values)
        facts[name] = values[0]


def _add_fading(models: pd.DataFrame, facts: dict[str, float], margin_db: float) -> None:
    check_fade_margin(margin_db)
    facts["fade_margin_db"] = margin_db
    for name in ("rx_power_dbm", "margin_db"):
        if name in facts:
            facts[f"available_{name}"] = facts[name] - margin_db
    name, sign = ("rx_power_dbm", -1) if "rx_power_dbm" in models else ("path_loss_db", 1)
    models.insert(models.columns.get_loc(name) + 1, f"available_{name}", models[name] + sign * margin_db)


def _add_outlook(facts: dict[str, float], headline: LinkModel, wanted_db: float | None) -> None:
    """The probability that the link closes, and the masts for a wanted margin: in its weaker direction, in a fade."""
    margins_db = [facts[name] for name in ("margin_db", "uplink_margin_db") if name in facts]
    if not margins_db:
        if wanted_db is not None:
            raise InputError(
                "--margin-db is counted from the receiver's threshold. Give --sensitivity-dbm too."
            )
        return
    spare_db = min(margins_db) - facts.get("fade_margin_db", 0)
    if "high_db" in facts:
        facts["probability"] = chance_of(
            np.array(spare_db), np.array(facts["high_db"] - facts["path_loss_db"])
        ).item()
    if wanted_db is None:
        return
    facts["wanted_margin_db"] = wanted_db
    most_loss_db = facts["path_loss_db"] + spare_db - wanted_db
    for end in ("tx", "rx"):
        with silence():
            height_m, flags = headline.height_for(
                most_loss_db, end, facts["tx_height_m"], facts["rx_height_m"]
            )
        facts[f"{end}_height_for_margin_m"] = height_m
        if flags:
            log.warning("The %s height of %g m for the margin is in doubt: %s.", end, height_m, flags)


def _verdict(facts: Mapping[str, float]) -> str:
    if "clearance_ratio" not in facts:
        return "Unknown: the profile has no samples between its ends."
    ratio, where = facts["clearance_ratio"], f"{facts['obstacle_km']:.2f} km"
    if "obstacle_lat" in facts:
        where += f" ({facts['obstacle_lat']:.5f}, {facts['obstacle_lon']:.5f})"
    if ratio >= CLEAR_SHARE:
        return (
            f"Clear: the least clearance is {ratio:.2f} of the first Fresnel radius, at {where}; "
            f"{CLEAR_SHARE} is enough."
        )
    if ratio >= 0:
        return f"Obstructed: at {where} only {ratio:.2f} of the first Fresnel radius is free; {CLEAR_SHARE} is needed."
    return f"Blocked: at {where} the terrain stands {-facts['clearance_m']:.1f} m above the line of sight."


def analyse_path(models: Mapping[str, LinkModel], options: LinkOptions) -> LinkAnalysis:
    """One link by each of the `models`. The first gives the headline."""
    name, headline = next(iter(models.items()))
    campaign = headline.campaign
    path: Profiles = campaign.terrain.profiles(campaign.links)
    campaign.terrain.report_filled()
    if path.has_void()[0]:
        void_km = path.distance_m[np.isnan(path.ground_m + path.clutter_m).argmax()] / 1000
        raise InputError(
            f"the terrain has no data {void_km:.2f} km along the path. Check the ends, and the terrain's extent."
        )
    tx_m = _height_m("tx", options.tx_height_m, options.tx_altitude_m, path.ground_m[0])
    rx_m = _height_m("rx", options.rx_height_m, options.rx_altitude_m, path.ground_m[-1])
    altitudes_m = path.ground_m[0] + tx_m, path.ground_m[-1] + rx_m
    links = campaign.links.assign(tx_height_m=tx_m, rx_height_m=rx_m, distance_km=path.distance_m[-1] / 1000)
    require(links, ["frequency_mhz"], "the link")
    frequency_mhz = float(links.frequency_mhz.iloc[0])

    profile = clearance_table(path, *altitudes_m, frequency_mhz, options.k)
    if "rx_lat" in links:
        profile = with_places(profile, *links[list(POSITIONS)].iloc[0])
    X = links.assign(ground_rise_m=path.ground_m[-1] - path.ground_m[0])
    X = X.assign(
        **obstacle_terms(path, np.array([tx_m]), np.array([rx_m]), np.array([frequency_mhz]), options.k)
    )
    facts = {"distance_km": float(links.distance_km.iloc[0]), "frequency_mhz": frequency_mhz}
    if "rx_lat" in links:
        there_deg, back_deg, _ = GEOD.inv(*links[["tx_lon", "tx_lat", "rx_lon", "rx_lat"]].iloc[0])
        facts |= {"tx_bearing_deg": there_deg % 360, "rx_bearing_deg": back_deg % 360}
    facts |= {"tx_height_m": tx_m, "rx_height_m": rx_m}
    facts["tx_altitude_m"], facts["rx_altitude_m"] = altitudes_m
    facts |= _obstacle_facts(X, options.k, profile)
    rises_m = needed_rise_m(profile)
    facts["tx_height_to_clear_m"] = max(tx_m + rises_m["tx"], 0)
    facts["rx_height_to_clear_m"] = max(rx_m + rises_m["rx"], 0)
    facts["both_rise_to_clear_m"] = max(rises_m["both"], 0)

    if options.plane_m is not None and not options.plane_m < min(altitudes_m):
        raise InputError(
            f"--plane-m {options.plane_m:g} is not below both antennas; the lower is at {min(altitudes_m):.1f} m."
        )
    table = _model_table(models, tx_m, rx_m, blocked=X.ground_block_db.item() > 0)
    facts |= table.filter(["path_loss_db", "low_db", "high_db", "entry_loss_db"]).iloc[0].dropna().to_dict()
    table = table.drop(columns="entry_loss_db", errors="ignore")
    _add_levels(table, facts, campaign, options.sensitivity_dbm)
    if options.fade_margin_db is not None:
        _add_fading(table, facts, options.fade_margin_db)
    _add_outlook(facts, headline, options.margin_db)
    facts = {key: float(value) for key, value in facts.items()}
    return LinkAnalysis(
        _verdict(facts), facts, profile, critical_points(profile), table, campaign.terrain.credits, name
    )

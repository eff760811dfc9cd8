"""The report on one link."""

from collections.abc import Mapping, Sequence
from functools import partial
from math import isinf
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes

from pl_ml.classical.obstacles import CLEAR_SHARE
from pl_ml.core.files import atomic_folder, check_folder
from pl_ml.formats.writing import write_table
from pl_ml.link.analysis import LinkAnalysis
from pl_ml.link.losses import TALLEST_MAST_M
from pl_ml.report.pages import render
from pl_ml.report.style import INK, PALETTE, Picture, draw

_HEADLINE = {
    "Path loss": "{path_loss_db:.1f} dB by {model}",
    "90% interval": "{low_db:.1f} to {high_db:.1f} dB",
    "Indoors": "{entry_loss_db:.1f} dB of that loss is the building's",
    "Level": "{rx_power_dbm:.1f} dBm, from {budget_dbm:.2f} dBm before path loss",
    "Measured": "{measured_dbm:.1f} dBm",
    "Margin": "{margin_db:+.1f} dB over the sensitivity",
    "Uplink margin": "{uplink_margin_db:+.1f} dB",
    "Fade margin": "{fade_margin_db:.2f} dB",
    "In a fade": "{available_rx_power_dbm:.1f} dBm or more at the availability",
    "Margin left": "{available_margin_db:+.1f} dB over the sensitivity in that fade",
}
_GEOMETRY = {
    "Path": "{distance_km:.3f} km at {frequency_mhz:g} MHz, with k = {k:.3g}",
    "Bearings": "{tx_bearing_deg:.2f}° from the transmitter, {rx_bearing_deg:.2f}° from the receiver",
    "Transmitter": "{tx_height_m:.1f} m above ground, {tx_altitude_m:.1f} m above sea level",
    "Receiver": "{rx_height_m:.1f} m above ground, {rx_altitude_m:.1f} m above sea level",
    "Main obstacle": (
        "at {obstacle_km:.2f} km: clearance {clearance_m:.1f} m, Fresnel radius {fresnel_radius_m:.2f} m, "
        "earth bulge {earth_bulge_m:.2f} m"
    ),
    "Its place": "{obstacle_lat:.5f}, {obstacle_lon:.5f}, with its top {obstacle_top_m:.1f} m above sea level",
    "Its crest": "radius {obstacle_radius_m:,.0f} m, α {alpha:.3f}",
    "Diffraction": (
        "free space {free_space_db:.1f} dB, plus {knife_edge_db:.1f} dB as a knife edge "
        "or {rounded_obstacle_db:.1f} dB as a rounded obstacle"
    ),
    "To clear": (
        "transmitter at {tx_height_to_clear_m:.1f} m, or receiver at {rx_height_to_clear_m:.1f} m, "
        "or both {both_rise_to_clear_m:.1f} m higher"
    ),
}
CRITICAL_COLUMNS = ["distance_m", "ground_m", "bulge_m", "fresnel_m", "clearance_m", "clearance_ratio"]


def _filled(lines: Mapping[str, str], result: LinkAnalysis) -> dict[str, str]:
    """The lines that the known facts can fill."""
    return {
        title: line.format(**result.facts, model="untrained auto" if result.model == "auto" else result.model)
        for title, line in lines.items()
        if line.split("{")[1].split(":")[0] in result.facts
    }


def _masts(facts: Mapping[str, float]) -> str:
    heights_m = {"transmitter": facts["tx_height_for_margin_m"], "receiver": facts["rx_height_for_margin_m"]}
    ways = [f"{end} at {height_m:.4g} m" for end, height_m in heights_m.items() if not isinf(height_m)]
    useless = [end for end, height_m in heights_m.items() if isinf(height_m)]
    none = f"no height up to {TALLEST_MAST_M} m at the {' or the '.join(useless)} alone reaches it"
    return "; ".join(filter(None, [", or ".join(ways), none if useless else ""]))


def describe(result: LinkAnalysis) -> dict[str, str]:
    """The headline model's answer, and then the path's geometry."""
    facts, first, lines = result.facts, result.models.iloc[0], _filled(_HEADLINE, result)
    if "probability" in facts:
        chance = min(max(facts["probability"], 0.01), 0.99)
        bound = "" if chance == facts["probability"] else "over " if chance > 0.5 else "under "
        ways = " both ways" * ("margin_db" in facts and "uplink_margin_db" in facts) + " in that fade" * (
            "fade_margin_db" in facts
        )
        lines["Probability"] = f"{bound}{chance:.0%} that the link closes{ways}"
    elif "margin_db" in facts:
        lines["Probability"] = f"unknown: {result.model} has no interval, as auto and trained models have"
    if "wanted_margin_db" in facts:
        lines[f"For {facts['wanted_margin_db']:+g} dB"] = _masts(facts)
    if not first.in_range:
        lines["Caution"] = first["flags"]
    return lines | _filled(_GEOMETRY, result)


def shown_models(result: LinkAnalysis) -> pd.DataFrame:
    """Narrow enough to read: without the level in a fade, or an interval that only the headline has."""
    table = result.models
    told = ["low_db", "high_db"] if "low_db" in table and table.low_db[1:].isna().all() else []
    return table.drop(columns=["in_range", "available_rx_power_dbm", *told], errors="ignore")


def profile_picture(result: LinkAnalysis, size: tuple[float, float] = (10, 4.8)) -> Picture:
    table, points, facts = result.profile, result.critical_points, result.facts
    km, ground_m = table.distance_m / 1000, table.ground_m + table.bulge_m
    # The zone is drawn on its own fine grid, since a profile may have few samples.
    share = pd.Series(range(201)) / 200
    sight_m = facts["tx_altitude_m"] + share * (facts["rx_altitude_m"] - facts["tx_altitude_m"])
    zone_m = (299_792.458 / facts["frequency_mhz"] * facts["distance_km"] * share * (1 - share)) ** 0.5
    low_m = min(table.ground_m.min(), (sight_m - zone_m).min())
    high_m = max(ground_m.max(), (sight_m + zone_m).max())
    floor_m = low_m - 0.1 * (high_m - low_m)
    fine_km = share * facts["distance_km"]

    def paint(axes: Axes) -> None:
        fill = partial(axes.fill_between, linewidth=0)
        ray = partial(axes.plot, fine_km, color=PALETTE[0])
        fill(km, floor_m, ground_m, color="#d6c7a8", label="terrain, with the bulge")
        axes.plot(km, ground_m, color="#7c6a46", linewidth=1)
        if table.clutter_m.any():
            fill(km, ground_m, ground_m + table.clutter_m, color="#7b8794", label="buildings")
        fill(
            km, floor_m, floor_m + table.bulge_m, color="#9c8b66", label=f"earth bulge, k = {facts['k']:.3g}"
        )
        fill(
            fine_km,
            sight_m - zone_m,
            sight_m + zone_m,
            color=PALETTE[0],
            alpha=0.18,
            label="first Fresnel zone",
        )
        ray(sight_m, label="line of sight")
        ray(sight_m - CLEAR_SHARE * zone_m, "--", linewidth=0.8, label=f"{CLEAR_SHARE} of the zone")
        axes.vlines(km.iloc[[0, -1]], ground_m.iloc[[0, -1]], sight_m.iloc[[0, -1]], INK, linewidth=2.5)
        if len(points):
            tops_m = points.sight_m - points.clearance_m
            axes.plot(points.distance_m / 1000, tops_m, "v", color=PALETTE[1], label="critical points")
        axes.set(xlabel="Distance from the transmitter (km)", ylabel="Height above sea level (m)")
        axes.set_ylim(bottom=floor_m)
        axes.margins(x=0.01)
        axes.figure.legend(loc="outside upper center", ncols=4 if size[0] > 8 else 3)

    caption = "The earth's bulge is added to the terrain, so the ray is straight."
    return Picture("Profile", caption, draw(paint, size, result.credits))


def write_link(
    result: LinkAnalysis,
    folder: Path,
    inputs: Sequence[Path],
    extra: Mapping[str, pd.DataFrame] | None = None,
    note: str = "",
) -> None:
    check_folder(folder, ("report.html", "profile.png", "profile.csv", "models.csv"), inputs)
    picture = profile_picture(result)
    tables = {**(extra or {}), "Critical points": result.critical_points[CRITICAL_COLUMNS].head(20)}
    tables["Models"] = shown_models(result)
    page = render(
        "page.html",
        heading="Link analysis",
        lead=result.verdict,
        facts=describe(result),
        pictures=[picture],
        tables=tables,
        note=note,
        wide=True,
        credits=result.credits,
    )
    with atomic_folder(folder) as scratch:
        (scratch / "report.html").write_text(page, encoding="utf-8")
        (scratch / "profile.png").write_bytes(picture.png)
        write_table(
            result.profile.round(dict.fromkeys(result.profile, 4) | {"lat": 7, "lon": 7}),
            scratch / "profile.csv",
        )
        write_table(result.models.round(4), scratch / "models.csv")

"""Features of the straight line between the two antennas."""

import numpy as np
import pandas as pd

from pl_ml.campaign.links import has_patterns
from pl_ml.core.arrays import Bools, Floats, Values
from pl_ml.core.errors import InputError
from pl_ml.core.geodesy import EARTH_RADIUS_M, STANDARD_K, wrap_deg
from pl_ml.features.catalogue import Scene, feature_builder
from pl_ml.formats.antennas import patterns_of


def sector_loss_db(off_deg: Floats, beamwidth_deg: Values, floor_db: float) -> Floats:
    """The parabolic main lobe of 3GPP's sector antenna, 3 dB down at half the beamwidth."""
    return np.minimum(12 * (off_deg / beamwidth_deg) ** 2, floor_db)


# How far the known pattern is below its peak. It is taken out of measurements and put back in predictions.
ANTENNA_LOSS = "antenna_loss_db"
# An antenna that varies less than this around the mast needs no azimuth.
_OMNI_DB = 3.0
# The beamwidths of a sector that states none.
USUAL_WIDTH_DEG, USUAL_HEIGHT_DEG = 65.0, 10.0


def known_pattern(links: pd.DataFrame, down_deg: Floats) -> tuple[Floats, Floats, Bools]:
    """The loss of each link's pattern file, or else of its beamwidths; its part in azimuth; and which have either."""

    def column(name: str) -> Floats:
        return links[name].to_numpy(float) if name in links else np.full(len(links), np.nan)

    turn_deg = wrap_deg(column("bearing_deg") - column("tx_azimuth_deg"))
    tilt_deg = column("tx_tilt_deg")
    wide_deg, tall_deg = column("tx_beamwidth_h_deg"), column("tx_beamwidth_v_deg")
    directional = wide_deg < 360
    known = ~np.isnan(wide_deg) | ~np.isnan(tall_deg)
    across_db = np.where(directional, sector_loss_db(turn_deg, wide_deg, 25), 0.0)
    loss_db = np.minimum(
        across_db + np.nan_to_num(sector_loss_db(down_deg - np.nan_to_num(tilt_deg), tall_deg, 20)), 25
    )
    for _, pattern, rows in patterns_of(links):
        as_filed = rows & np.isnan(turn_deg)
        turn_deg[as_filed] = wrap_deg(column("bearing_deg")[as_filed] - pattern.azimuth_deg)
        loss_db[rows] = pattern.loss_db(np.nan_to_num(turn_deg[rows]), down_deg[rows], tilt_deg[rows])
        angles_deg, cut_db = pattern.horizontal.T
        across_db[rows] = np.interp(np.nan_to_num(turn_deg[rows]), angles_deg, cut_db, period=360)
        directional[rows] = np.ptp(pattern.horizontal[:, 1]) > _OMNI_DB
        known[rows] = True
    if (unaimed := directional & np.isnan(turn_deg)).any():
        raise InputError(
            f"row {links.index[unaimed.argmax()]}: a sector's pattern needs coordinates and tx_azimuth_deg. Add them."
        )
    return loss_db, np.minimum(across_db, loss_db), known


@feature_builder("geometry")
def geometry(scene: Scene) -> dict[str, Floats]:
    """Distances, heights, frequency, elevation angle, and angles off the sector's azimuth and tilt."""
    links = scene.links
    distance_m = 1000 * links.distance_km.to_numpy()
    tx_m, rx_m = links.tx_height_m.to_numpy(), links.rx_height_m.to_numpy()
    columns = {
        "log_distance_km": np.log10(distance_m / 1000),
        "log_frequency_mhz": np.log10(links.frequency_mhz.to_numpy()),
        "log_tx_height_m": np.log10(tx_m),
        "log_rx_height_m": np.log10(rx_m),
    }
    drop_m = tx_m - rx_m
    if "end-heights" in scene.terrain.layers:
        if "ground" in scene.terrain.layers:
            tx_ground_m, rx_ground_m = scene.profiles.ends(scene.profiles.ground_m)
        else:
            tx_ground_m, rx_ground_m = scene.terrain.end_heights_m(links)
        columns["ground_rise_m"] = rx_ground_m - tx_ground_m
        drop_m = drop_m - columns["ground_rise_m"]
    elevation_deg = -np.degrees(
        np.arctan2(drop_m, distance_m) + distance_m / (2 * STANDARD_K * EARTH_RADIUS_M)
    )
    columns |= {"log_slant_km": np.log10(np.hypot(distance_m, drop_m) / 1000), "elevation_deg": elevation_deg}
    return columns | antenna_columns(links, elevation_deg)


def antenna_columns(links: pd.DataFrame, elevation_deg: Floats) -> dict[str, Floats]:
    """The only features that differ between the sectors of a mast."""
    columns: dict[str, Floats] = {}
    # An empty azimuth or tilt marks an antenna with no lobe in that plane.
    if "tx_azimuth_deg" in links and "bearing_deg" in links:
        off_deg = np.nan_to_num(np.abs(wrap_deg((links.bearing_deg - links.tx_azimuth_deg).to_numpy())))
        columns |= {"off_azimuth_deg": off_deg, "azimuth_loss_db": sector_loss_db(off_deg, 65, 25)}
    if "tx_tilt_deg" in links:
        off_deg = np.nan_to_num(-elevation_deg - links.tx_tilt_deg.to_numpy())
        columns |= {"off_tilt_deg": off_deg, "tilt_loss_db": sector_loss_db(off_deg, 7, 20)}
    if has_patterns(links):
        columns[ANTENNA_LOSS], _, known = known_pattern(links, -elevation_deg)
        # A known pattern replaces the assumed lobe.
        columns |= {
            name: columns[name] * ~known for name in ("azimuth_loss_db", "tilt_loss_db") if name in columns
        }
    return columns

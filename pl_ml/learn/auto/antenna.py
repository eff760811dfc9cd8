"""The antenna, which stands outside all that is learned: its file, its beamwidths, or else a usual sector."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from pl_ml.core.arrays import Bools, Floats
from pl_ml.features.geometry import USUAL_HEIGHT_DEG, USUAL_WIDTH_DEG, known_pattern, sector_loss_db

_USUAL_BEAMS_DEG = {
    "tx_azimuth_deg": ("tx_beamwidth_h_deg", USUAL_WIDTH_DEG),
    "tx_tilt_deg": ("tx_beamwidth_v_deg", USUAL_HEIGHT_DEG),
}
AIMS = tuple(_USUAL_BEAMS_DEG)
# The features that turn with the antenna. No learner sees them.
AIM_FEATURES = ("off_azimuth_deg", "azimuth_loss_db", "off_tilt_deg", "tilt_loss_db", "antenna_loss_db")
# Scattering fills in what lies further than this below the peak.
_MAIN_LOBE_DB = 10.0
# Where nothing is known of the vertical pattern, it is taken for a collinear's of 8 dBi.
_COLLINEAR_DEG = 15.0


def _stated(X: pd.DataFrame, name: str) -> Bools:
    if name not in X:
        return np.zeros(len(X), bool)
    values = X[name].to_numpy()
    return ~np.isnan(values) if values.dtype.kind == "f" else (X[name].notna() & (X[name] != "")).to_numpy()


def stated_aims(X: pd.DataFrame) -> list[str]:
    return [name for name in AIMS if _stated(X, name).any()]


def antenna_terms(
    X: pd.DataFrame, aims: Collection[str], length_km: float
) -> tuple[dict[str, Floats], Bools]:
    """The parts of each link's pattern in dB, and the links whose pattern in azimuth is unknown.

    The usual sector stands in only for the angles in `aims`: a turn means nothing if the old aim is unknown.
    Scattering fills a pattern in as the path grows, so links under and over `length_km` get terms of their own.
    """
    links = X.copy(deep=False)  # Before pandas 3, `assign` would copy every column.
    for aim, (beam, usual_deg) in _USUAL_BEAMS_DEG.items():
        if aim in aims and (aim != "tx_azimuth_deg" or "bearing_deg" in X):
            assumed = _stated(X, aim) & ~_stated(X, beam)
            if assumed.any():
                links[beam] = np.where(assumed, usual_deg, links.get(beam, np.nan))
    down_deg = -X.elevation_deg.to_numpy(float)
    loss_db, across_db, _ = known_pattern(links, down_deg)
    filed = _stated(X, "tx_pattern")
    parts = {}
    for name, part_db in (("azimuth", across_db), ("tilt", loss_db - across_db)):
        parts[f"{name}_lobe"] = np.minimum(part_db, _MAIN_LOBE_DB)
        parts[f"{name}_nulls"] = np.maximum(part_db - _MAIN_LOBE_DB, 0)
    near = 1 / (1 + (X.distance_km.to_numpy() / length_km) ** 2)
    terms = {f"near_{name}": near * part_db for name, part_db in parts.items()}
    terms |= {f"far_{name}": (1 - near) * part_db for name, part_db in parts.items()}
    unknown = ~filed & ~_stated(links, "tx_beamwidth_v_deg")
    terms["usual_beam"] = unknown * sector_loss_db(down_deg, _COLLINEAR_DEG, 20)
    return terms, ~filed & ~_stated(links, "tx_beamwidth_h_deg")

"""The trend's terms, and what is believed of them before the first reading."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import lsq_linear

from pl_ml.core.arrays import Floats, Values


class Prior(NamedTuple):
    """A coefficient's usual value, how far it plausibly strays, and the bounds that physics sets."""

    usual: float
    spread: float
    least: float = -np.inf
    most: float = np.inf


# The first seven have Hata's form, with values between his and free space.
PRIORS = {
    "level": Prior(0, 30),  # Centred on the readings, whose calibration is seldom known.
    "distance": Prior(27, 6),  # At 1 km. By `bend`, it is 21 dB a decade at 100 m and 33 at 10 km.
    "bend": Prior(3, 3),
    "frequency": Prior(24, 5, least=10),
    "tx_height": Prior(-5, 4.5, most=0),
    "effective_height": Prior(-5, 4.5, most=0),
    "rx_height": Prior(-10, 6, most=0),
    # Two estimates of one loss share half of it. Hata's slope holds the rest.
    "p1812_excess_db": Prior(0.45, 0.25, least=0),
    "bullington_db": Prior(0.05, 0.2, least=0),
    "usual_power_dbm": Prior(0, 0.5),
}
DIFFRACTION = ("p1812_excess_db", "bullington_db")
# Scattering fills in a pattern, so only a share of it shows in the street.
_SHARES = {"azimuth_lobe": 0.7, "azimuth_nulls": 0.4, "tilt_lobe": 0.4, "tilt_nulls": 0.2}
ANTENNA_PRIORS = {
    **{
        f"{end}_{name}": Prior(share, 0.25, 0, 1)
        for name, share in _SHARES.items()
        for end in ("near", "far")
    },
    "usual_beam": Prior(0.4, 0.5),
}
_LOWEST_EFFECTIVE_M = 3.0


def path_terms(X: pd.DataFrame, nearest: float, middle: float, furthest: float) -> dict[str, Values]:
    """The last three arguments describe the measured distances, as logarithms of kilometres."""
    distance = X.log_slant_km.to_numpy()
    effective_m = X.get("tx_effective_height_m", X.tx_height_m - X.get("ground_rise_m", 0)).to_numpy()
    terms = {
        "level": 1.0,
        "distance": distance,
        # The slope may change with distance, but a parabola is not to be extrapolated.
        "bend": (np.clip(distance, nearest, furthest) - middle) ** 2,
        "frequency": X.log_frequency_mhz.to_numpy(),
        "tx_height": X.log_tx_height_m.to_numpy(),
        "effective_height": np.log10(np.maximum(effective_m, _LOWEST_EFFECTIVE_M)),
        "rx_height": X.log_rx_height_m.to_numpy(),
    }
    return terms | {
        name: X[name].to_numpy() for name in PRIORS if name.endswith(("_db", "_dbm")) and name in X
    }


def likeliest(terms: Floats, target: Floats, priors: Floats) -> tuple[Floats, Floats]:
    """The coefficients within their bounds, and the share of each prior's spread that the readings leave.

    The errors of `target` are independent and of size 1.
    """
    usual, spread, least, most = priors
    scaled = np.vstack([terms * spread, np.eye(len(usual))])
    bounds = (least - usual) / spread, (most - usual) / spread
    steps = lsq_linear(scaled, np.append(target - terms @ usual, 0 * usual), bounds, "bvls").x
    doubts = np.sqrt(np.diag(np.linalg.inv(scaled.T @ scaled)))
    return np.clip(usual + spread * steps, least, most), doubts

"""The formulas that can be calibrated, each as a sum of terms."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from pl_ml.classical.spm import band_decades, hata_k1, spot_height_m
from pl_ml.core.arrays import Floats
from pl_ml.core.columns import ONE_BAND

CLUTTER = "clutter_db."
_INF = np.inf


class Term(NamedTuple):
    """A coefficient times `values`, which `symbol` writes out.

    The coefficient is fitted within `bounds`, if the campaign can tell it to within `spread`. Otherwise it keeps its
    `usual` value, since the campaign has what `lack` says.
    """

    symbol: str
    values: Floats
    usual: float
    spread: float
    bounds: tuple[float, float]
    lack: str


class Terms(NamedTuple):
    """Where the campaign cannot tell two terms apart, the earlier is fitted. `fixed_db` has no coefficient."""

    by_name: dict[str, Term]
    fixed_db: Floats | float = 0.0
    fixed_symbol: str = ""


_NEAR = "the distances differ too little"
_HEIGHTS = "the masts are too few, or too alike in height"
_ONE_BAND = "one band cannot tell the frequency's term"
_RECEIVER = "the receiver's height varies too little"


def _column(X: pd.DataFrame, name: str) -> Floats:
    return X[name].to_numpy(float) if name in X else np.zeros(len(X))


def _constant(X: pd.DataFrame, usual_db: float) -> Term:
    return Term("", np.ones(len(X)), usual_db, _INF, (-_INF, _INF), "")


def _sector(X: pd.DataFrame) -> dict[str, Term]:
    """A stated pattern is taken out in full before the fit. These stand in for one that is not stated."""
    lack = "the sectors have stated patterns, or the readings lie at too few angles"
    terms = {
        "azimuth_share": Term("Laz", _column(X, "azimuth_loss_db"), 1.0, 0.3, (0, 1.5), lack),
        "tilt_share": Term("Ltilt", _column(X, "tilt_loss_db"), 0.5, 0.3, (0, 1.5), lack),
    }
    return {name: term for name, term in terms.items() if name.replace("share", "loss_db") in X}


def _spm(X: pd.DataFrame, reference_mhz: float) -> Terms:
    log_d, rx_m = np.log10(1000 * _column(X, "distance_km")), _column(X, "rx_height_m")
    log_h = np.log10(spot_height_m(_column(X, "tx_height_m"), _column(X, "ground_rise_m")))
    decades = band_decades(_column(X, "frequency_mhz"), reference_mhz)
    no_edges = "too few paths are obstructed" if "deygout_db" in X else "there are no terrain profiles"
    return Terms(
        {
            "k1": _constant(X, float(hata_k1(reference_mhz))),
            "k2": Term("log d", log_d, 44.9, 15, (20, 70), _NEAR),
            **_sector(X),
            "k4": Term("Ldiff", _column(X, "deygout_db"), 0.3 * ("deygout_db" in X), 0.3, (0, 1), no_edges),
            "k_frequency": Term("F", decades, 26.16, 15, (10, 50), _ONE_BAND),
            "k3": Term("log Htx", log_h, 5.83, 10, (-20, 20), _HEIGHTS),
            "k5": Term("log d log Htx", log_d * log_h, -6.55, 4, (-10, 0), _HEIGHTS),
            "k7": Term("log Hrx", np.log10(rx_m), 0, 8, (-20, 0), _RECEIVER),
            "k6": Term("Hrx", rx_m, 0, 0.5, (-1, 0), _RECEIVER),
        }
    )


def _hata_form(X: pd.DataFrame, constant_db: float, frequency_db: float) -> Terms:
    log_d, log_f, log_h = (np.log10(_column(X, n)) for n in ("distance_km", "frequency_mhz", "tx_height_m"))
    mobile_db = (1.1 * log_f - 0.7) * _column(X, "rx_height_m") - (1.56 * log_f - 0.8)
    terms = {
        "a1": _constant(X, constant_db),
        "b1": Term("log d", log_d, 44.9, 15, (20, 70), _NEAR),
        **_sector(X),
        "a2": Term("log f", log_f, frequency_db, 15, (10, 50), _ONE_BAND),
        "a3": Term("log Htx", log_h, -13.82, 10, (-40, 0), _HEIGHTS),
        "b2": Term("log d log Htx", log_d * log_h, -6.55, 4, (-10, 0), _HEIGHTS),
    }
    return Terms(terms, -mobile_db, "− a(Hrx)")


def _log_distance(X: pd.DataFrame, reference_mhz: float) -> Terms:
    log_f = np.log10(_column(X, "frequency_mhz"))
    terms = {
        "offset_db": _constant(X, 0),
        "exponent": Term(
            "× 10 log d", 10 * np.log10(1000 * _column(X, "distance_km")), 3, 1.5, (1, 7), _NEAR
        ),
        **_sector(X),
    }
    return Terms(terms, 20 * log_f - 27.5522, "+ 20 log f − 27.5522")


class Form(NamedTuple):
    """`terms` takes the features and the campaign's main frequency in MHz. `symbols` says what each letter means."""

    title: str
    terms: Callable[[pd.DataFrame, float], Terms]
    symbols: dict[str, str]
    has_clutter: bool = False


SECTOR_SYMBOLS = {
    "Laz": "For a sector with no stated pattern, 12 (φ / 65°)² dB up to 25 dB, where φ is the angle off its azimuth",
    "Ltilt": "For a sector with no stated pattern, 12 (θ / 7°)² dB up to 20 dB, where θ is the angle off its tilt",
}
_OF_HATA = {
    "d": "The distance over the ground, in km",
    "f": "The frequency, in MHz",
    "Htx": "The antenna's height above its own ground, in m",
    "a(Hrx)": "(1.1 log f − 0.7) Hrx − (1.56 log f − 0.8), for a receiver Hrx metres above the ground",
}
_OF_SPM = {
    "d": "The distance over the ground, in m",
    "Htx": "The effective height in m, as a spot height: the antenna's height above its ground, plus the height of "
    "that ground over the receiver's if that is positive",
    "Hrx": "The receiver's height above the ground, in m",
    "Ldiff": "Deygout's diffraction loss in dB: the main knife edge and the worst other obstacle on each side of it, "
    "with no correction, over the ground and any buildings, with k = 4/3",
    "F": f"log (f / reference_mhz), or 0 within {ONE_BAND - 1:.0%} of that frequency. A tool with no such term takes "
    "one K1 for each band",
    "Lclutter": "The loss for the clutter class of the receiver's own pixel",
}
FORMS = {
    "spm": Form("Standard Propagation Model", _spm, _OF_SPM, has_clutter=True),
    "hata": Form("Okumura-Hata", lambda X, _: _hata_form(X, 69.55, 26.16), _OF_HATA),
    "cost231-hata": Form("COST 231 Hata", lambda X, _: _hata_form(X, 46.3, 33.9), _OF_HATA),
    "log-distance": Form(
        "Log-distance",
        _log_distance,
        {"d": "The distance over the ground, in m", "f": "The frequency, in MHz"},
    ),
}


def clutter_term(X: pd.DataFrame, name: str) -> Term:
    inside = _column(X, "rx_clutter_class") == int(name.removeprefix(CLUTTER))
    return Term(
        "", inside.astype(float), 0, 3, (-30, 30), "the class has too few readings, or lies in too few places"
    )

"""Links as `auto` sees them: their physical terms, and a place for the shadowing."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pl_ml.core.arrays import Bools, Floats, Ints, Values
from pl_ml.core.geodesy import centre, east_north_m
from pl_ml.learn.auto import kernel
from pl_ml.learn.auto.antenna import antenna_terms, stated_aims
from pl_ml.learn.auto.physics import ANTENNA_PRIORS, DIFFRACTION, PRIORS, Prior, path_terms
from pl_ml.learn.base import Stored
from pl_ml.learn.transmitters import BAND_DECADES, HEIGHT_DECADES, IDENTITY, TURN_RAD, Match, Transmitters

_DEVICE = Prior(0, 4)
# Together, the user's own columns may explain about this deviation of the loss.
_OWN_DB = 10.0
_OWN = "column "
_LEARNERS_SEE = ("level", "distance", "bend", "effective_height", "usual_power_dbm")
_PLACES = (*IDENTITY, "rx_lat", "rx_lon", "distance_km", "usual_power_dbm")


def learner_inputs(X: pd.DataFrame, features: Sequence[str], at: Ints | slice = slice(None)) -> Floats:
    """The features of the rows `at`, as a learner sees them: with the clearance at 1 GHz, whatever the band."""
    x = np.stack([X[name].to_numpy()[at] for name in features], axis=1, dtype=np.float32)
    if "fresnel_clearance" in features:
        x[:, features.index("fresnel_clearance")] /= np.sqrt(X.frequency_mhz.to_numpy()[at] / 1000)
    return x


@dataclass(frozen=True)
class Rows:
    """Links with the measured cells and masts that they match, their terms, and their points for the kernel.

    `worth` is 1 for a plain reading, and less for a corrected value of a biased log. `is_set` marks the terms that
    a planner sets, or that follow the band. No learner sees those.
    """

    X: pd.DataFrame
    match: Match
    terms: Floats
    points: Floats
    worth: Floats
    is_set: Bools
    transmitters: Transmitters

    def __len__(self) -> int:
        return len(self.terms)

    @property
    def places(self) -> pd.DataFrame:
        """The few columns that kriging reads. A city's other columns are too large to copy."""
        return self.X[self.X.columns.intersection(_PLACES)]

    def match_among(self, transmitters: Transmitters) -> Match:
        """For a stage with its own list, which differs only if that stage was fitted to a sample."""
        return self.match if transmitters.is_like(self.transmitters) else transmitters.match(self.X)

    def sum_db(self, coefficients: Floats) -> Floats:
        """The terms times their coefficients. `@` would first copy all terms in double precision."""
        return np.einsum("ij,j->i", self.terms, coefficients)

    def __getitem__(self, rows: Any) -> "Rows":
        match = Match(*(values[rows] for values in self.match))
        arrays = self.terms[rows], self.points[rows], self.worth[rows]
        return Rows(self.X.iloc[rows], match, *arrays, self.is_set, self.transmitters)


class Design(Stored, stored_as="design-3"):
    """Turns a feature table into `Rows`. Without `placed`, links differ by their length alone.

    Each of `columns` gets a term. With no diffraction among them, no term needs a profile.
    """

    def __init__(self, placed: bool = True, columns: Sequence[str] = DIFFRACTION) -> None:
        self.placed = placed
        self.columns = columns

    @property
    def is_own(self) -> Bools:
        return np.char.startswith(self.names_, _OWN)

    def fit_transform(self, X: pd.DataFrame) -> Rows:
        self.transmitters_ = Transmitters().fit(X)
        self.length_km_ = float(X.distance_km.median())
        self.origin_ = centre(X.rx_lat, X.rx_lon) if self.placed else None
        self.devices_ = sorted(set(X.device.unique()) - {""}) if "device" in X else []
        self.aims_ = stated_aims(X)
        self.log_distances_ = [float(X.log_slant_km.agg(how)) for how in ("min", "mean", "max")]
        own = [X[name] for name in self.columns if name not in DIFFRACTION and np.ptp(X[name]) > 0]
        self.scales_ = {column.name: column.agg(["min", "max", "std"]).tolist() for column in own}
        self.names_ = [*self._terms(X.iloc[:1]), *ANTENNA_PRIORS]
        self.means_ = np.zeros(len(self.names_))
        rows = self.transform(X)
        self.means_ = np.append(0, rows.terms[:, 1:].mean(axis=0, dtype=float))
        rows.terms[:] -= self.means_.astype(np.float32)
        return rows

    def transform(self, X: pd.DataFrame) -> Rows:
        match = self.transmitters_.match(X)
        of_antennas, unaimed = antenna_terms(X, self.aims_, self.length_km_)
        terms = self._terms(X) | of_antennas
        matrix = np.empty((len(X), len(self.names_)), np.float32)
        for i, name in enumerate(self.names_):
            matrix[:, i] = terms.get(name, 0.0) - self.means_[i]
        is_set = ~np.isin(self.names_, _LEARNERS_SEE) & ~self.is_own
        points, worth = self._points(X, match, unaimed), np.ones(len(X), np.float32)
        return Rows(X, match, matrix, points, worth, is_set, self.transmitters_)

    def priors(self) -> Floats:
        """A row for each field of `Prior`."""
        slope = PRIORS["distance"]
        slope = slope._replace(usual=slope.usual + 2 * PRIORS["bend"].usual * self.log_distances_[1])
        known = PRIORS | ANTENNA_PRIORS | {"distance": slope}
        known |= {_OWN + name: Prior(0, _OWN_DB / np.sqrt(len(self.scales_))) for name in self.scales_}
        return np.array([known.get(name, _DEVICE) for name in self.names_], float).T

    def _terms(self, X: pd.DataFrame) -> dict[str, Values]:
        unwanted = [name for name in DIFFRACTION if name not in self.columns]
        if len(unwanted) == len(DIFFRACTION):
            unwanted.append("tx_effective_height_m")
        terms = path_terms(X.drop(columns=unwanted, errors="ignore") if unwanted else X, *self.log_distances_)
        for name, (least, most, deviation) in self.scales_.items():
            terms[_OWN + name] = (np.clip(X[name].to_numpy(float), least, most) - least) / deviation
        if "device" in X:
            terms |= {f"device {name}": (X.device == name).to_numpy(float) for name in self.devices_}
        return terms

    def _points(self, X: pd.DataFrame, match: Match, unaimed: Bools) -> Floats:
        points = np.zeros((len(X), kernel.COLUMNS), np.float32)
        length = X.distance_km.to_numpy() / self.length_km_
        zoom = np.append(1000 * self.length_km_ / self.transmitters_.lengths_m_, 1)[match.mast]
        points[:, kernel.ZOOM] = zoom
        points[:, kernel.LOG_DISTANCE] = np.log10(length * zoom + 0.02)
        points[:, kernel.MAST], points[:, kernel.MAST_SHARE] = match.mast, match.place_share
        points[:, kernel.TX_HEIGHT] = X.log_tx_height_m.to_numpy() / HEIGHT_DECADES
        points[:, kernel.RX_HEIGHT] = X.log_rx_height_m.to_numpy() / HEIGHT_DECADES
        points[:, kernel.BAND] = X.log_frequency_mhz.to_numpy() / BAND_DECADES
        # A turned cell keeps its shadows, so that the turn acts through the pattern alone.
        aim_deg = np.asarray(X.get("tx_azimuth_deg", 0.0), float) - match.cell_share * match.turn_deg
        aim_rad = np.radians(np.nan_to_num(aim_deg))
        points[:, kernel.AIM_SIN] = ~unaimed * np.sin(aim_rad) / TURN_RAD
        points[:, kernel.AIM_COS] = ~unaimed * np.cos(aim_rad) / TURN_RAD
        points[:, kernel.CELL] = np.where(unaimed, np.maximum(match.cell, 0), -1)
        points[:, kernel.CELL_SHARE] = np.where(unaimed, match.cell_share, 1)
        if self.origin_:
            place_m = east_north_m(X.rx_lat, X.rx_lon, self.origin_)
            bearing_rad = np.radians(X.bearing_deg.to_numpy())
            points[:, [kernel.EAST, kernel.NORTH]] = place_m / (1000 * self.length_km_)
            points[:, kernel.SIN] = np.sin(bearing_rad)
            points[:, kernel.COS] = np.cos(bearing_rad)
        else:
            points[:, kernel.EAST] = length
            points[:, kernel.SIN] = 1
        return points

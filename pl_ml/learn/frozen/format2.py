"""`auto` as model files of format 2 hold it."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pl_ml.core.arrays import Bools, Floats, Ints, slices
from pl_ml.core.geodesy import east_north_m
from pl_ml.features.geometry import ANTENNA_LOSS, sector_loss_db
from pl_ml.learn.base import Regressor, expect, is_array
from pl_ml.learn.blend import Folded
from pl_ml.learn.frozen import kernel
from pl_ml.learn.frozen.shared import AnySite, Fitted, NewSites, kriged_context, trust_in
from pl_ml.learn.frozen.transmitters import NamedTransmitters
from pl_ml.learn.intervals import Prediction, WithInterval, distance_flags
from pl_ml.learn.places import Encoding, Reach
from pl_ml.learn.spatial.field import Field

_VERTICAL_BEAMS_DEG = {"elevation_loss_db": 15.0, "narrow_beam_db": 7.0, "wide_beam_db": 40.0}
_LOWEST_EFFECTIVE_M = 3.0
_FREE_SPACE_SLOPE_DB = 20.0
# Distances from the nearest measurement, in blocks: where the earned weights end, and the usual ones begin.
_EARNED_BLOCKS = (1, 6)


class _Asked(NamedTuple):
    X: pd.DataFrame
    tx: Ints
    trend_db: Floats
    loss_db: Floats


class Design(Fitted, stored_as="design"):
    transmitters_: NamedTransmitters
    length_km_: float
    zooms_: Floats
    origin_: tuple[float, float] | None
    devices_: list[str]
    log_distances_: list[float]
    log_height_: float
    names_: list[str]
    means_: Floats

    def terms(self, X: pd.DataFrame) -> Floats:
        nearest, middle, furthest = self.log_distances_
        distance, height = X.log_slant_km.to_numpy(), X.log_tx_height_m.to_numpy()
        terms: dict[str, Any] = {
            "level": 1.0,
            "distance": distance,
            "frequency": X.log_frequency_mhz.to_numpy(),
            "tx_height": height,
            "rx_height": X.log_rx_height_m.to_numpy(),
            "height_by_distance": (distance - middle) * (height - self.log_height_),
            "bend": (np.clip(distance, nearest, furthest) - middle) ** 2,
        }
        if "ground_rise_m" in X:
            effective_m = X.get("tx_effective_height_m", X.tx_height_m - X.ground_rise_m).to_numpy()
            mast_m = np.maximum(X.tx_height_m.to_numpy(), _LOWEST_EFFECTIVE_M)
            terms["effective_height"] = np.log10(np.maximum(effective_m, _LOWEST_EFFECTIVE_M) / mast_m)
        if "tilt_loss_db" not in X and ANTENNA_LOSS not in X:
            for name, beam_deg in _VERTICAL_BEAMS_DEG.items():
                terms[name] = sector_loss_db(X.elevation_deg.to_numpy(), beam_deg, 20)
        terms |= {n: X[n].to_numpy() for n in self.names_ if n.endswith(("_db", "_dbm")) and n in X}
        if "device" in X:
            terms |= {f"device {name}": (X.device == name).to_numpy(float) for name in self.devices_}
        matrix = np.empty((len(X), len(self.names_)), np.float32)
        for i, name in enumerate(self.names_):
            matrix[:, i] = terms.get(name, 0.0) - self.means_[i]
        return matrix

    def points(self, X: pd.DataFrame, tx: Ints) -> Floats:
        points = np.zeros((len(X), 8), np.float32)
        length = X.distance_km.to_numpy() / self.length_km_
        points[:, kernel.TX] = tx
        points[:, kernel.ZOOM] = self.zooms_[tx]
        points[:, kernel.LOG_DISTANCE] = np.log10(length * self.zooms_[tx] + 0.02)
        points[:, kernel.ROUTE] = -1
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


class Process(Fitted, stored_as="process"):
    coefficients_: Floats
    variances_: Floats
    nuggets_: Floats
    weights_: Floats
    points_: Floats
    terms_: Floats
    whitener_: Floats
    offsets_db_: Floats
    other_offsets_db_: Floats
    slopes_db_: Floats

    def _check(self) -> None:
        cells, leading, terms = len(self.weights_), len(self.terms_), len(self.coefficients_)
        shapes = (
            (self.points_, cells, kernel.ZOOM + 1),
            (self.variances_, kernel.SHAPES),
            (self.terms_, leading, terms),
            (self.whitener_, leading, leading),
            (self.given["spread"], terms),
        )
        expect(
            all(is_array(array, "f", *shape) for array, *shape in shapes), "the process's arrays do not match"
        )
        expect((self.variances_ >= 0).all(), "a variance is negative")

    def estimate(self, tx: Ints, terms: Floats, points: Floats) -> tuple[Floats, Floats, Floats]:
        """The trend, the loss and its deviation."""
        spread = self.given["spread"]
        loss_db = terms @ self.coefficients_ + self.other_offsets_db_[tx]
        trend_db = loss_db + self.offsets_db_[tx]
        variance_db2 = self.variances_.sum() + self.nuggets_.sum() + np.square(terms) @ spread**2
        variance_db2 += self.variances_[kernel.SLOPE] * (points[:, kernel.LOG_DISTANCE] ** 2 - 1)
        whitener = self.whitener_.T.astype(np.float32)
        white_terms = (spread[:, None] ** 2 * (self.whitener_ @ self.terms_).T).astype(np.float32)
        for block in slices(len(tx), 4096):
            shared = kernel.covariance(points[block], self.points_, self.variances_)
            loss_db[block] += shared @ self.weights_
            white = shared[:, : len(self.terms_)] @ whitener + terms[block] @ white_terms
            variance_db2[block] -= np.einsum("ij,ij->i", white, white)
        return trend_db, loss_db, np.sqrt(np.maximum(variance_db2, 0.01))


class _Member(Fitted):
    """Predicts how far the loss lies above the process's."""

    encoding_: Encoding | None
    means_db_: Floats
    folded_: Folded

    def predict(self, asked: _Asked) -> Floats:
        raise NotImplementedError

    def _learned_db(self, asked: _Asked, *context: Floats) -> Floats:
        mean_db = self.means_db_[np.minimum(asked.tx, len(self.means_db_) - 1)]
        features = asked.X[list(self.given["features"])].to_numpy(np.float32)
        columns = [asked.trend_db, mean_db, *context, features]
        if self.encoding_:
            columns.append(self.encoding_.transform(asked.X))
        return self.folded_.predict(np.column_stack(columns).astype(np.float32))


class LocalKriging(_Member, stored_as="local-kriging"):
    def predict(self, asked: _Asked) -> Floats:
        change_db = asked.trend_db + self.given["field"].estimate(asked.X, "own").mean_db - asked.loss_db
        return np.where(asked.tx >= 0, change_db, 0)


class ResidualForest(_Member, stored_as="residual-forest"):
    def predict(self, asked: _Asked) -> Floats:
        return self._learned_db(asked)


class LossForest(_Member, stored_as="loss-forest"):
    def predict(self, asked: _Asked) -> Floats:
        return self._learned_db(asked) - asked.loss_db


class Network(_Member, stored_as="network"):
    def predict(self, asked: _Asked) -> Floats:
        return asked.trend_db + self._learned_db(asked) - asked.loss_db


class CorrectedKriging(_Member, stored_as="corrected-kriging"):
    def predict(self, asked: _Asked) -> Floats:
        context = kriged_context(self.given["field"], "own", asked.X)
        kriged_db = asked.trend_db + context[:, 0]
        change_db = kriged_db + self._learned_db(asked, kriged_db, context) - asked.loss_db
        return np.where(asked.tx >= 0, change_db, 0)


class Ensemble(Fitted, stored_as="ensemble"):
    weights_: Floats
    usual_weights_: Floats

    def predict(self, asked: _Asked, nearest_m: Floats) -> Floats:
        blocks = nearest_m / self.given["block_m"]
        far = np.interp(np.log(blocks + 1e-3), np.log(_EARNED_BLOCKS), [0, 1])[:, None]
        weights = self.given["heard"] * ((1 - far) * self.weights_ + far * self.usual_weights_)
        change_db = np.zeros(len(weights))
        for member, weight in zip(self.given["members"], weights.T, strict=True):
            if len(rows := np.flatnonzero(weight)):
                some = _Asked(asked.X.iloc[rows], asked.tx[rows], asked.trend_db[rows], asked.loss_db[rows])
                change_db[rows] += weight[rows] * member.predict(some)
        return change_db


class ManyMasts(Fitted, stored_as="many-masts"):
    coefficients_: Floats
    fold_of_: Ints
    any_site_: AnySite
    new_sites_: NewSites | None


class Margins(Fitted, stored_as="margins"):
    logs_: Floats
    factors_: Floats
    new_factor_: float
    validated_m_: float

    def half_width_db(self, std_db: Floats, nearest_m: Floats) -> Floats:
        factor = np.interp(np.log(nearest_m + 10), self.logs_, self.factors_)
        return std_db * np.where(np.isinf(nearest_m), self.new_factor_, factor)

    def flags(self, nearest_m: Floats) -> dict[str, Bools]:
        return distance_flags(nearest_m, self.validated_m_)


class SecondAuto(Fitted, WithInterval, stored_as="auto-2"):
    baseline_: Regressor | None
    design_: Design
    ranges_: Floats
    reach_: Reach
    process_: Process
    many_masts_: ManyMasts | None
    field_: Field | None
    ensemble_: Ensemble
    widths_: Margins

    def predict_interval(self, X: pd.DataFrame) -> Prediction:
        tx, terms = self.design_.transmitters_.codes(X), self.design_.terms(X)
        nearest_m = self.reach_.distance_m(X, self.reach_.transmitters_.match(X))
        trust = trust_in(X, self.ranges_)
        added_db: Floats = np.zeros(len(X))
        if masts := self.many_masts_:
            expected_db = terms @ masts.coefficients_
            added_db = trust * masts.any_site_.predict(X, expected_db, masts.fold_of_[tx])
        trend_db, loss_db, std_db = self.process_.estimate(tx, terms, self.design_.points(X, tx))
        asked = _Asked(X, tx, added_db + trend_db, added_db + loss_db)
        loss_db = asked.loss_db + trust * self.ensemble_.predict(asked, nearest_m)
        if masts and (new := tx < 0).any():
            loss_db[new] = (expected_db + added_db)[new]
            if self.field_ and masts.new_sites_:
                loss_db[new] += trust[new] * masts.new_sites_.predict(self.field_, X[new], loss_db[new])
        loss_db += self._spreading_db(X, tx) if self.baseline_ is None else self.baseline_.predict(X)
        return Prediction(
            loss_db, self.widths_.half_width_db(std_db, nearest_m), self.widths_.flags(nearest_m)
        )

    def _spreading_db(self, X: pd.DataFrame, tx: Ints) -> Floats:
        slope_db = self.process_.coefficients_[self.design_.names_.index("distance")]
        decades = np.maximum(X.log_slant_km.to_numpy() - self.design_.log_distances_[-1], 0)
        return np.maximum(_FREE_SPACE_SLOPE_DB - slope_db - self.process_.slopes_db_[tx], 0) * decades

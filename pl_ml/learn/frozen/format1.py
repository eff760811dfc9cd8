"""`auto` as model files of format 1 hold it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pl_ml.core.arrays import Floats
from pl_ml.learn.base import Regressor
from pl_ml.learn.blend import Folded
from pl_ml.learn.frozen.shared import AnySite, Fitted, NewSites, kriged_context, trust_in
from pl_ml.learn.frozen.transmitters import NamedTransmitters
from pl_ml.learn.intervals import Prediction, WithInterval
from pl_ml.learn.places import Encoding
from pl_ml.learn.spatial.field import Field

# Distances from the nearest measurement, in blocks: where weights are set, and where the learners end.
_KNOTS = np.array([1 / 16, 1 / 4, 1, 3])
_FURTHEST = 6


class Offsets(Fitted, stored_as="offsets"):
    offsets_db_: Floats


class GapFiller(Fitted, stored_as="gap-filler"):
    """Kriging, boosting that corrects it, and learners that see position; weighted by distance."""

    encodings_: Mapping[str, Encoding]
    corrector_: Folded
    members_: Mapping[str, Folded]
    weights_: Floats

    def predict(self, field: Field, X: pd.DataFrame, expected_db: Floats) -> tuple[Floats, Floats]:
        context = np.hstack([kriged_context(field, source, X) for source in field.sources]).astype(np.float32)
        kriged_db = context[:, 0].astype(float)
        nearest_m = 10.0 ** context[:, 2]
        local_db = kriged_db * (1 - self.weights_[-1, -1])
        near = np.flatnonzero(nearest_m / field.block_m < _FURTHEST)
        if not len(near):
            return local_db, nearest_m
        X = X.iloc[near]
        kriged_db = kriged_db[near]
        common = np.column_stack([expected_db[near], X[self.given["features"]]]).astype(np.float32)
        x = {kind: np.hstack([common, encoding.transform(X)]) for kind, encoding in self.encodings_.items()}
        moves_db = [self.corrector_.predict(np.hstack([x["plain"], context[near]]))]
        for member in self.members_.values():
            moves_db.append(
                member.predict(x["rich" if member.learner.wants_rich_position else "plain"]) - kriged_db
            )
        place = np.log(nearest_m[near] / field.block_m + 1e-3)
        *weights, retreat = (np.interp(place, np.log(_KNOTS), column) for column in self.weights_.T)
        fade = np.interp(place, np.log([_KNOTS[-1], _FURTHEST]), [1, 0])
        local_db[near] = kriged_db * (1 - retreat) + fade * np.sum(np.multiply(weights, moves_db), axis=0)
        return local_db, nearest_m


class FirstAuto(Fitted, WithInterval, stored_as="auto"):
    transmitters_: NamedTransmitters
    baseline_: Regressor
    shift_db_: float
    physics_: AnySite | None
    fold_of_: Any
    offsets_: Offsets
    field_: Field | None
    gaps_: GapFiller | None
    new_sites_: NewSites | None
    ranges_: Floats

    def predict_interval(self, X: pd.DataFrame) -> Prediction:
        tx = self.transmitters_.codes(X)
        trend_db = self.baseline_.predict(X) + self.shift_db_
        offset_db = self.offsets_.offsets_db_[tx]
        nearest_m = np.where(tx < 0, np.inf, 0)
        learned_db = (
            self.physics_.predict(X, trend_db, self.fold_of_[tx]) if self.physics_ else np.zeros(len(X))
        )
        expected_db = trend_db + learned_db + offset_db
        known, new = np.flatnonzero(tx >= 0), np.flatnonzero(tx < 0)
        if self.field_ and self.gaps_ and len(known):
            local_db, nearest_m[known] = self.gaps_.predict(self.field_, X.iloc[known], expected_db[known])
            learned_db[known] += local_db
        if self.field_ and self.new_sites_ and len(new):
            learned_db[new] += self.new_sites_.predict(self.field_, X.iloc[new], expected_db[new])

        trust = trust_in(X, self.ranges_)
        half_db = self.widths_.half_width_db(nearest_m)
        half_db += (1 - trust) * np.maximum(max(self.widths_.new_db_, self.widths_.half_db_[-1]) - half_db, 0)
        return Prediction(trend_db + offset_db + trust * learned_db, half_db, self.widths_.flags(nearest_m))

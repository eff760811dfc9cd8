"""When a link counts as closed."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pl_ml.classical.entry import entry_spread_db
from pl_ml.core.arrays import Bools, Floats
from pl_ml.core.errors import InputError
from pl_ml.model.output import HALF_WIDTH_SIGMAS, chance_of
from pl_ml.model.predictor import Predictor

# A formula has no interval, and is taken to err by this deviation. An uncalibrated one often errs more.
FORMULA_ERROR_DB = 15.0


@dataclass(frozen=True)
class Closing:
    """A link closes if its margin is above zero with a probability of `confidence` percent or more."""

    predictor: Predictor
    threshold_dbm: float | None
    confidence: float

    def __post_init__(self) -> None:
        if not 1 <= self.confidence < 100:
            raise InputError(
                f"--confidence cannot be {self.confidence:g}. Give a percentage from 1 to under 100."
            )
        if self.threshold_dbm is not None and not -300 <= self.threshold_dbm <= 100:
            raise InputError(f"--threshold-dbm cannot be {self.threshold_dbm:g}. Give a level such as -120.")
        if self.predictor.located:
            raise InputError(
                "the model was trained with no site list, so it cannot predict a new link. Use auto instead."
            )

    def sensitivity_dbm(self, table: pd.DataFrame, *columns: str) -> Floats:
        """For each row: the threshold, or else the first of the `columns` that it fills. NaN if it has none."""
        if self.threshold_dbm is not None:
            return np.full(len(table), self.threshold_dbm)
        return table.reindex(columns=columns).astype(float).bfill(axis=1).iloc[:, 0].to_numpy()

    def probability(self, margin_db: Floats, half_width_db: Floats, frequency_mhz: Floats) -> Floats:
        """`half_width_db` is NaN for a formula."""
        assumed_db: Floats = np.full(1, HALF_WIDTH_SIGMAS * FORMULA_ERROR_DB)
        if self.predictor.indoor:
            assumed_db = np.hypot(assumed_db, entry_spread_db(frequency_mhz, self.predictor.indoor))
        return chance_of(margin_db, np.where(np.isnan(half_width_db), assumed_db, half_width_db))

    def closes(self, probability: Floats) -> Bools:
        return probability >= self.confidence / 100

    def describe(self, has_interval: bool) -> str:
        text = f"A link closes if it has a {self.confidence:g}% chance or more"
        if has_interval:
            return f"{text}."
        return f"{text}, taking {self.predictor.name} to err by {FORMULA_ERROR_DB:g} dB, since it has no interval."

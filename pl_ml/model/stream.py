"""Predicting a table part by part, and counting what became of its rows."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain

import pandas as pd

from pl_ml.campaign.loaded import Campaign
from pl_ml.core.cluster import Workers
from pl_ml.core.errors import InputError
from pl_ml.core.progress import track, without_repeats
from pl_ml.model.output import NO_PREDICTION, Forecaster, prediction_table
from pl_ml.model.strongest import best_served
from pl_ml.terrain.layers import Terrain

log = logging.getLogger(__name__)


@dataclass
class Tally:
    source: str
    flags: Counter[str] = field(default_factory=Counter)

    def add(self, table: pd.DataFrame) -> pd.DataFrame:
        self.flags.update(table["flags"].value_counts().to_dict())
        return table

    @property
    def unpredicted(self) -> dict[str, int]:
        return {
            flag.removeprefix(NO_PREDICTION): count
            for flag, count in self.flags.most_common()
            if flag.startswith(NO_PREDICTION)
        }

    def counts(self) -> dict[str, int]:
        rows = self.flags.total()
        return {
            "rows": rows,
            "predicted": rows - sum(self.unpredicted.values()),
            "flagged": rows - self.flags[""],
        }

    def report(self, *, require_some: bool) -> None:
        if require_some and not self.counts()["predicted"]:
            raise InputError(
                f"{self.source}: every row has {NO_PREDICTION}{'; or '.join(self.unpredicted)}. "
                "Check the columns and the terrain's extent."
            )
        for reason, count in self.unpredicted.items():
            share = f"{count:,} of {self.flags.total():,}"
            log.warning("%s: %s rows have no prediction: %s.", self.source, share, reason)


def _predict_part(shared: tuple[Forecaster, Terrain], part: Campaign) -> pd.DataFrame:
    predictor, terrain = shared
    if part.servers is not None:
        return best_served(predictor, replace(part, terrain=terrain))
    return prediction_table(part, predictor.forecast(replace(part, terrain=terrain)))


def predict_parts(
    predictor: Forecaster, parts: Iterable[Campaign], workers: Workers
) -> Iterator[pd.DataFrame]:
    """A table for each part, in order."""
    left_out: Counter[str] = Counter()
    with without_repeats():
        rest = iter(parts)
        first = next(rest)
        name, terrain = first.name, first.terrain
        workers.require(terrain.raster_files)

        def pieces() -> Iterator[Campaign]:
            for part in chain([first], rest):
                left_out.update(part.left_out)
                yield replace(part, terrain=Terrain())  # The workers hold it already.

        yield from track(workers.map(_predict_part, (predictor, terrain), pieces()), "Predicting")
    terrain.report_filled()
    if left_out:
        log.warning("%s: left out %s.", name, "; ".join(f"{n:,} {why}" for why, n in left_out.items()))

"""The usual filters of a calibration: by distance, by level and by the angle off the beam."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from pl_ml.core.arrays import Bools
from pl_ml.core.errors import InputError
from pl_ml.learn.calibration.equation import UNDER_DB
from pl_ml.model.dataset import FEWEST_ROWS, Dataset

log = logging.getLogger(__name__)

# The correction for a log that lacks its weak readings goes no further than this.
_MOST_CUT_SHARE = 0.4


@dataclass(frozen=True)
class Filters:
    """None lets every reading pass."""

    min_distance_km: float | None = None
    max_distance_km: float | None = None
    min_level_dbm: float | None = None
    max_level_dbm: float | None = None
    max_off_beam_deg: float | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            low, high = (-300, 100) if "level" in name else (0, 180 if "beam" in name else 20_000)
            if value is not None and not low <= value <= high:
                raise InputError(
                    f"--{name.replace('_', '-')} cannot be {value:g}. Give from {low:,} to {high:,}."
                )

    def apply(self, data: Dataset) -> tuple[Dataset, dict[str, int]]:
        """The rows to fit, and how many readings each filter removed of those that the earlier ones left.

        A level's cut leaves its trace in the rows, so that the fit can allow for it.
        """
        X, links, source = data.X.copy(), data.campaign.links, data.campaign.source
        by_level = self.min_level_dbm is not None or self.max_level_dbm is not None
        if by_level and ("budget_dbm" not in links or links.budget_dbm.isna().any()):
            raise InputError(
                f"{source} lacks a link budget, so a loss has no level. Add one, as in --set eirp_dbm=55."
            )
        if self.max_off_beam_deg is not None and "off_azimuth_deg" not in X:
            raise InputError(
                f"--max-off-beam-deg needs tx_azimuth_deg and coordinates, which {source} lacks."
            )
        keep, removed = np.ones(len(X), bool), {}

        def count(what: str, rows: Bools) -> Bools:
            removed[what] = int(np.sum(rows & keep & data.heard))
            return rows

        if (least_km := self.min_distance_km) is not None:
            keep &= ~count(f"nearer than {least_km:g} km", X.distance_km.to_numpy() < least_km)
        if (most_km := self.max_distance_km) is not None:
            keep &= ~count(f"further than {most_km:g} km", X.distance_km.to_numpy() > most_km)
        if (most_deg := self.max_off_beam_deg) is not None:
            keep &= ~count(f"over {most_deg:g}° off the beam", X.off_azimuth_deg.to_numpy() > most_deg)
        loss_db = data.loss_db.copy()
        level_dbm = (links.budget_dbm - links.path_loss_db).to_numpy() if by_level else loss_db
        if (least_dbm := self.min_level_dbm) is not None:
            weak = count(f"weaker than {least_dbm:g} dBm", level_dbm < least_dbm)
            X["max_path_loss_db"] = np.fmin(X.get("max_path_loss_db", np.nan), links.budget_dbm - least_dbm)
            if np.any(~data.heard & ~np.asarray(X.get("implied", False))):
                # The log has a row for all that it missed, and these join them.
                X["missed"] |= weak
                loss_db[weak] = np.nan
            else:
                if np.sum(weak & keep) > _MOST_CUT_SHARE * np.sum(keep & data.heard):
                    log.warning(
                        "--min-level-dbm removes over 40% of the readings, so the slope may be too flat."
                    )
                keep &= ~weak
        if (most_dbm := self.max_level_dbm) is not None:
            strong = count(f"stronger than {most_dbm:g} dBm", level_dbm > most_dbm)
            X[UNDER_DB] = np.where(strong, links.budget_dbm - most_dbm - data.features.antenna_db, np.nan)
        if (left := int(data.heard.sum()) - sum(removed.values())) < FEWEST_ROWS:
            counts = "; ".join(f"{n:,} {what}" for what, n in removed.items())
            raise InputError(f"the filters leave {max(left, 0)} readings of {source} ({counts}). Widen them.")
        features = replace(data.features, values=X[keep], problem=data.features.problem[:0])
        return Dataset(data.campaign.where(keep), features, loss_db[keep], data.left_out), removed

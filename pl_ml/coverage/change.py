"""What a plan wins and loses against today's network, and how much of that was never measured."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pl_ml.core.arrays import Floats
from pl_ml.coverage.job import Cells
from pl_ml.coverage.reception import Reception

# A smaller step in level is no change, unless it crosses the threshold.
_CHANGED_DB = 1.0
COUNTS = ("today", "plan", "won", "lost")


def known(level_dbm: Floats) -> Floats:
    return np.where(np.isinf(level_dbm), np.nan, level_dbm)


@dataclass(frozen=True)
class Change:
    """Sums of the places' weights. `counts` has a row for all bands and then for each, and the columns `COUNTS`.

    `by_cell` shares out the places that changed among the cells that changed them.
    """

    counts: Floats
    by_cell: Floats

    @classmethod
    def of(cls, cells: Cells, found: Reception, weights: Floats, threshold_dbm: float) -> "Change":
        plan, today = found.lists
        bands = [(plan.level_dbm, today.level_dbm)]
        bands += [(plan.band_dbm[band], today.band_dbm[band]) for band in cells.bands_mhz]
        counts = []
        changed = np.zeros(len(weights), bool)
        for plan_dbm, today_dbm in bands:
            after, before = plan_dbm >= threshold_dbm, today_dbm >= threshold_dbm
            # A cell with no prediction here may cover the place, so nothing is known to be won or lost.
            won, lost = after & ~before & ~today.incomplete, before & ~after & ~plan.incomplete
            counts.append([weights @ before, weights @ after, weights @ won, weights @ lost])
            changed |= won | lost | (np.abs(known(plan_dbm) - known(today_dbm)) >= _CHANGED_DB)
        return cls(np.array(counts), _by_cell(cells, found, weights * changed))


def _by_cell(cells: Cells, found: Reception, weights: Floats) -> Floats:
    """The cause at each place is the plan's server if that is new or altered, and else today's."""
    plan, today = found.lists
    is_new = np.append(~cells.in_lists[1], False)
    cause = np.where(is_new[plan.cell] | (today.cell < 0), plan.cell, today.cell)
    return np.bincount(cause[cause >= 0], weights[cause >= 0], len(is_new) - 1).astype(float)


def change_table(cells: Cells, area: Floats, targets: Floats | None) -> pd.DataFrame:
    """From the `counts` of the pixels, and of the targets."""
    table = pd.DataFrame(area, columns=[f"{name}_km2" for name in COUNTS])
    if targets is not None:
        table[[f"{name}_targets" for name in COUNTS]] = (
            targets if (targets % 1).any() else targets.astype(int)
        )
    table.insert(0, "band_mhz", ["all", *map(str, cells.bands_mhz)])
    return table

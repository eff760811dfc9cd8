"""Which of some addresses a network serves, each predicted at its own place."""

import logging
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pl_ml.coverage.change import Change, known
from pl_ml.coverage.job import Job
from pl_ml.coverage.reception import receive_at
from pl_ml.model.output import NO_PREDICTION, chance_of, make_room
from pl_ml.model.targets import Targets

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Count:
    """`table` has a row for each target. `served` and `total` are summed weights."""

    table: pd.DataFrame
    served: float
    total: float
    change: Change | None


def count_served(job: Job, targets: Targets) -> Count:
    network, places = job.cells.network, targets.places
    found = receive_at(job.cells, places, job.radius_m, job.threshold_dbm)
    plan = found.lists[0]
    served = plan.level_dbm >= job.threshold_dbm
    columns = {
        "tx_id": np.where(plan.cell < 0, None, np.array(network.sites.names)[plan.cell]),
        "predicted_rx_power_dbm": known(plan.level_dbm),
    }
    if "probability" in job.layers:
        columns["probability"] = chance_of(known(plan.level_dbm) - job.threshold_dbm, plan.half_width_db)
    if "uplink_margin" in job.layers:
        columns["uplink_margin_db"] = known(known(plan.level_dbm) + network.uplink_lead_db[plan.cell])
    columns["served"] = served
    if job.today:
        today_dbm = known(found.lists[1].level_dbm)
        columns["today_rx_power_dbm"] = today_dbm
        columns["change_db"] = known(plan.level_dbm) - today_dbm
        columns["served_today"] = today_dbm >= job.threshold_dbm

    flags = np.full(len(places), f"{NO_PREDICTION}no site within the radius", object)
    flags[plan.incomplete] = f"{NO_PREDICTION}no terrain data under the path"
    flags[np.isnan(places.lat + places.lon)] = f"{NO_PREDICTION}no position"
    if len(at := np.flatnonzero(plan.cell >= 0)):
        flags[at] = network.table(plan.cell[at], places[at])["flags"]
    for reason, count in pd.Series(flags[plan.cell < 0]).value_counts().items():
        log.warning(
            "%s: %s of %s targets have %s. They count as not served.",
            targets.source,
            count,
            len(places),
            reason,
        )
    table = make_room(targets.table, [*columns, "flags"]).assign(**columns, flags=flags)
    change = Change.of(job.cells, found, targets.weights, job.threshold_dbm) if job.today else None
    return Count(table, float(targets.weights @ served), float(targets.weights.sum()), change)

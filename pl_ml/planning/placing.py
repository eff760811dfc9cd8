"""Where to build: the candidates that serve most targets, given the sites that stand."""

import logging
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from pl_ml.core.arrays import Bools, Floats, Ints, slices
from pl_ml.core.errors import InputError, some_of
from pl_ml.core.notebook import card
from pl_ml.core.progress import track
from pl_ml.model.network import Network, Places, Sites
from pl_ml.model.output import NO_PREDICTION, make_room
from pl_ml.model.targets import Targets
from pl_ml.planning.choice import Choice, Problem
from pl_ml.planning.margins import Closing
from pl_ml.planning.pairs import node_links

log = logging.getLogger(__name__)

_BATCH_LINKS = 500_000
_MOST_LINKS = 200_000_000
_USUAL_THRESHOLD_DBM = -100.0


@dataclass(frozen=True)
class Goal:
    """`count` sites, or the fewest that serve a `share` of the targets' weight."""

    count: int | None
    share: float | None
    time_limit_s: float

    def __post_init__(self) -> None:
        if (self.count is None) == (self.share is None):
            raise InputError(
                "give either --count, for the best so many sites, or --share, for the fewest that serve it."
            )
        if self.count is not None and self.count < 1:
            raise InputError(f"--count cannot be {self.count}. Give 1 or more.")
        if self.share is not None and not 0 < self.share <= 100:
            raise InputError(
                f"--share cannot be {self.share:g}. Give a part such as 0.9, or a percentage such as 90."
            )
        if not self.time_limit_s > 0:
            raise InputError(f"--time-limit-s cannot be {self.time_limit_s:g}. Give a time above zero.")


@dataclass(frozen=True)
class Placement:
    """The result of `place_sites`.

    Attributes:
        summary: What the choice serves, and how near the best it is, in a few sentences.
        chosen: The new sites, as a site list. `adds_targets` is the weight that each adds to those above it.
        plan: The existing sites and the new ones, as a site list.
        targets: Each target with its best site, `margin_db`, `probability`, and whether it is `served`.
        backhaul: The links that close between a new site and another site, or None if they were not asked for.
        gap: How much better the best choice may be: in weight for a count, or in sites for a share. 0 if it is proven.
        files: The files that were written.
    """

    summary: str
    chosen: pd.DataFrame = field(repr=False)
    plan: pd.DataFrame = field(repr=False)
    targets: pd.DataFrame = field(repr=False)
    backhaul: pd.DataFrame | None = field(repr=False)
    gap: float
    files: list[Path] = field(default_factory=list)

    def _repr_html_(self) -> str:
        return card(self.summary, table=self.chosen)


@dataclass(frozen=True)
class _Reach:
    """A row for each of some cells, and a column for each target. The margin is the worse direction's."""

    level_dbm: Floats
    margin_db: Floats
    probability: Floats


def _reaches(
    closing: Closing, network: Network, cells: Ints, places: Places
) -> Iterator[tuple[slice, _Reach]]:
    """For a few of the places at a time."""
    least_dbm = closing.sensitivity_dbm(network.sites.campaign.table, "rx_sensitivity_dbm")
    lead_db = np.minimum(-np.nan_to_num(least_dbm, nan=_USUAL_THRESHOLD_DBM), network.uplink_lead_db)[
        cells, None
    ]
    frequency_mhz = network.cells.frequency_mhz.to_numpy()[cells, None]
    for part in track(slices(len(places), max(_BATCH_LINKS // len(cells), 1)), "Predicting"):
        place = np.arange(part.start, part.stop)
        signals = network.signals(np.repeat(cells, len(place)), places, np.tile(place, len(cells)))
        level_dbm, half_width_db = (
            each.reshape(len(cells), -1) for each in (signals.level_dbm, signals.half_width_db)
        )
        margin_db = level_dbm + lead_db
        yield part, _Reach(level_dbm, margin_db, closing.probability(margin_db, half_width_db, frequency_mhz))


def _serving(closing: Closing, network: Network, site_of: Ints, places: Places) -> tuple[Bools, Bools]:
    """A row for each place and a column for each site: whether it is served, and whether it has a prediction."""
    serves, known = np.zeros((2, site_of.max() + 1, len(places)), bool)
    for part, reach in _reaches(closing, network, np.arange(len(site_of)), places):
        closes, predicted = closing.closes(reach.probability), np.isfinite(reach.level_dbm)
        for cell, site in enumerate(site_of):
            serves[site, part] |= closes[cell]
            known[site, part] |= predicted[cell]
    return serves.T, known.T


def _target_table(
    closing: Closing, network: Network, cells: Ints, targets: Targets, placed: Ints
) -> pd.DataFrame:
    """Each target with the one of `cells` that is likeliest to serve it."""
    found = pd.DataFrame(np.nan, targets.table.index, ["predicted_rx_power_dbm", "margin_db", "probability"])
    names = np.full(len(found), None, object)
    flags = np.full(len(found), f"{NO_PREDICTION}no position", object)
    flags[placed] = f"{NO_PREDICTION}no site"
    for part, reach in _reaches(closing, network, cells, targets.places[placed]) if len(cells) else ():
        rows = placed[part]
        best = np.lexsort(np.nan_to_num([reach.margin_db, reach.probability], nan=-np.inf), axis=0)[-1]
        each = best, np.arange(len(rows))
        found.iloc[rows] = np.column_stack(
            [reach.level_dbm[each], reach.margin_db[each], reach.probability[each]]
        )
        names[rows] = np.where(
            np.isnan(reach.level_dbm[each]), np.array(None), np.array(network.sites.names)[cells[best]]
        )
        flags[rows] = network.table(cells[best], targets.places[rows])["flags"]
    columns = {
        "tx_id": names,
        **found,
        "served": closing.closes(found.probability.to_numpy()),
        "flags": flags,
    }
    return make_room(targets.table, [*columns, "served_today"]).assign(**columns)


def _backhaul(closing: Closing, sites: Sites, site_of: Ints) -> pd.DataFrame:
    """The links that close between different sites. A mast's antenna is outdoors, whatever the targets are."""
    one, other = np.nonzero(site_of[:, None] < site_of)
    links = node_links(closing, sites, one, other)
    return links[links.closes]


def _choose(goal: Goal, problem: Problem, total: float, today: float) -> tuple[Choice, float, str]:
    """The choice, its gap, and what to say of them. `today` is the weight that the existing sites serve."""
    deadline = time.monotonic() + goal.time_limit_s
    out_of_time = f"The search stopped after {goal.time_limit_s:g} s, and --time-limit-s gives it longer."
    if goal.share is None:
        assert goal.count
        choice = problem.most_served(goal.count, deadline)
        gap = round(choice.bound - problem.served(choice.chosen), 6)
        text = (
            f"The best choice may serve up to {gap:,.4g} more. {out_of_time}"
            if gap
            else "No other choice serves more."
        )
        if choice.chosen.sum() < goal.count and not gap:
            log.warning(
                "Only %d of the %d sites are chosen, since no further one adds a target.",
                choice.chosen.sum(),
                goal.count,
            )
        return choice, gap, text
    share = goal.share / 100 if goal.share > 1 else goal.share
    within_reach = problem.served(problem.connected(np.ones(problem.serves.shape[1], bool)))
    choice = problem.fewest(min(share * total - today, within_reach), deadline)
    gap = float(choice.chosen.sum() - choice.bound)
    text = f"{choice.bound:.0f} sites might be enough. {out_of_time}" if gap else "No fewer sites would do."
    if today + within_reach < share * total * (1 - 1e-9):
        short = f"{share:.1%} cannot be reached: all the candidates together serve {(today + within_reach) / total:.1%}"
        log.warning("%s. Add candidates, or raise their masts or their power.", short)
        text = f"{short}, and so does this choice. {text}"
    return choice, gap, text


def _in_turn(problem: Problem, chosen: Bools) -> dict[int, float]:
    """The chosen sites, each with the weight that it adds to those before it."""
    added: dict[int, float] = {}
    left = problem.weights.copy()
    while rest := [site for site in np.flatnonzero(chosen).tolist() if site not in added]:
        best = max(rest, key=lambda site: left @ problem.serves[:, site])
        added[best] = float(left @ problem.serves[:, best])
        left[problem.serves[:, best]] = 0
    return added


def _tell_of_unknown(targets: Targets, placed: Ints, known: Bools, names: list[str]) -> None:
    if not known.any():
        raise InputError(
            f"no target of {targets.source} has a prediction. Check the coordinates, and the terrain's extent."
        )
    lacking = np.ones(len(targets.places), bool)
    lacking[placed] = ~known.any(axis=1)
    if lacking.any():
        log.warning(
            "%s: %s of %s targets have no position or lie off the terrain, and count as not served: number %s.",
            targets.source,
            f"{lacking.sum():,}",
            f"{len(lacking):,}",
            some_of([str(row + 1) for row in np.flatnonzero(lacking)]),
        )
    if off := [name for name, column in zip(names, known.T, strict=True) if not column.any()]:
        log.warning("These sites lie off the terrain, and serve nothing: %s.", some_of(off))


def place(
    closing: Closing, between_masts: Closing | None, sites: Sites, existing: int, targets: Targets, goal: Goal
) -> Placement:
    """The first `existing` of `sites` stand already. The rest are candidates, and those on one mast are one site."""
    network = Network(closing.predictor, sites)
    if len(sites) * len(targets.places) > _MOST_LINKS:
        raise InputError(
            f"that makes over {_MOST_LINKS:,} links from a site to a target. Give fewer of either."
        )
    is_new = np.arange(len(sites)) >= existing
    # The candidates count from 0, and the whole existing network is one more site.
    site_of = np.append(np.zeros(existing, int), pd.factorize(network.mast[is_new])[0])
    count = site_of.max() + 1
    site_of[~is_new] = count
    placed = np.flatnonzero(np.isfinite(targets.places.lat + targets.places.lon))
    serves, known = _serving(closing, network, site_of, targets.places[placed])
    firsts = np.unique(site_of, return_index=True)[1]
    _tell_of_unknown(targets, placed, known, [sites.names[cell] for cell in firsts])
    today = np.zeros(len(targets.places), bool)
    today[placed] = serves[:, count:].any(axis=1)

    links = linked = None
    if between_masts:
        links, linked = _backhaul(between_masts, sites, site_of), np.zeros((count + 1, count + 1), bool)
        linked[site_of[links["from"]], site_of[links["to"]]] = True
        linked |= linked.T
        if not linked[-1].any():
            log.warning(
                "No candidate has a link to the existing sites. Add candidates nearer to them, or raise the masts."
            )
    problem = Problem(serves[:, :count], (targets.weights * ~today)[placed], linked).merged()
    total, today_weight = float(targets.weights.sum()), float(targets.weights @ today)
    choice, gap, proof = _choose(goal, problem, total, today_weight)

    added = _in_turn(problem, choice.chosen)
    new_cells = [cell for site in added for cell in np.flatnonzero(site_of == site).tolist()]
    cells = np.array([*range(existing), *new_cells], int)
    plan = sites.as_list().iloc[cells].reset_index(drop=True)
    adds = [added[site_of[cell]] * (cell in firsts) for cell in new_cells]
    adds = [int(weight) for weight in adds] if all(float(weight).is_integer() for weight in adds) else adds
    table = _target_table(closing, network, cells, targets, placed)
    if existing:
        table.insert(len(table.columns) - 1, "served_today", today)
    if links is not None:
        names, kept = np.array(sites.names), links["from"].isin(cells) & links["to"].isin(cells)
        links = links[kept].assign(from_id=names[links["from"][kept]], to_id=names[links["to"][kept]])
        links = links[
            ["from_id", "to_id", "distance_km", "predicted_path_loss_db", "margin_db", "probability", "flags"]
        ]
    served = float(targets.weights @ table.served)
    summary = (
        f"{closing.predictor.name}: with {len(added)} new site{'s' * (len(added) != 1)} of {count:,} candidates, "
        f"{served:,.10g} of {total:,.10g} targets are served ({served / total:.1%})"
        + f", against {today_weight:,.10g} today" * bool(existing)
        + f". Counting each by its chance, expect {targets.weights @ table.probability.fillna(0):,.0f}. {proof}"
        + " Each new site reaches the network." * (between_masts is not None and bool(added))
        + f" {closing.describe(closing.predictor.has_interval)}"
    )
    chosen = (
        make_room(plan.iloc[existing:], ["adds_targets"]).assign(adds_targets=adds).reset_index(drop=True)
    )
    return Placement(
        summary, chosen.dropna(axis=1, how="all") if new_cells else chosen, plan, table, links, gap
    )

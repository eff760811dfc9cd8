"""The screening that `check`, `benchmark` and `train` share."""

import logging
from dataclasses import replace

import numpy as np

from pl_ml.campaign.config import Screening
from pl_ml.campaign.loaded import Campaign
from pl_ml.campaign.readings import marked
from pl_ml.campaign.screening.biases import find_biases
from pl_ml.campaign.screening.finding import KINDS, Finding
from pl_ml.campaign.screening.levels import level_faults, point_keys
from pl_ml.campaign.screening.physics import impossibilities
from pl_ml.campaign.screening.positions import position_faults
from pl_ml.campaign.screening.relays import coarsened, relayed
from pl_ml.campaign.selection import merged, selected
from pl_ml.core.errors import InputError, check_names

log = logging.getLogger(__name__)


def dropped_kinds(rules: Screening) -> set[str]:
    check_names("kind of finding", [*rules.drop, *rules.keep], [*KINDS, "all"])
    usual = {kind for kind, (_, dropped) in KINDS.items() if dropped and "all" not in rules.keep}
    if "all" in rules.drop:
        usual = set(KINDS)
    return (usual - set(rules.keep)) | (set(rules.drop) - {"all"})


def find_faults(raw: Campaign) -> list[Finding]:
    """The findings on a campaign's rows as they were read, in the order of `KINDS`."""
    findings = list(position_faults(raw.table, raw.links))
    findings += [*relayed(raw.table), *coarsened(raw.links)]
    misplaced = np.any([np.zeros(len(raw), bool), *(f.rows for f in findings if KINDS[f.kind][1])], axis=0)
    keys = raw.config.readings.point if raw.config.readings else point_keys(raw.table)
    findings += level_faults(raw.table, raw.links, keys, raw.config.screening.max_std_db, misplaced)
    return sorted((f for f in findings if f.rows.any()), key=lambda finding: list(KINDS).index(finding.kind))


def _rows_by_kind(findings: list[Finding]) -> dict[str, np.ndarray]:
    faults: dict[str, np.ndarray] = {}
    for finding in findings:
        faults[finding.kind] = faults.get(finding.kind, False) | finding.rows
    return faults


def sound_rows(raw: Campaign, findings: list[Finding]) -> Campaign:
    """The selected rows, without the faulty ones, which are counted."""
    dropped = dropped_kinds(raw.config.screening)
    faults = _rows_by_kind(findings)
    return selected(raw, {f"rows {KINDS[kind][0]}": rows for kind, rows in faults.items() if kind in dropped})


def lacks_budget_for_limit(campaign: Campaign) -> bool:
    """Whether a measured loss has a sensitivity that nothing turns into a loss."""
    table = campaign.table
    if not {"path_loss_db", "rx_sensitivity_dbm"} <= set(table):
        return False
    unknown = campaign.links.max_path_loss_db.isna() if "max_path_loss_db" in campaign.links else True
    usable = campaign.links.problem == ""
    return bool((usable & table.path_loss_db.notna() & table.rx_sensitivity_dbm.notna() & unknown).any())


def screened(campaign: Campaign) -> Campaign:
    """Ready to train on: its sound rows, averaged as its configuration says. Doubts and biases are logged."""
    if campaign.is_screened:
        return campaign
    raw = campaign.raw or campaign
    if lacks_budget_for_limit(raw):
        raise InputError(
            f"{raw.source} has path_loss_db, but no link budget to turn rx_sensitivity_dbm into a loss. "
            "Give max_path_loss_db in its place, or add the budget, as in --set eirp_dbm=14."
        )
    if len(raw) and marked(raw.table, "missed").all():
        raise InputError(
            f"{raw.source}: every row is marked missed, so there is no level to learn from. "
            "Mark only the rows in which nothing was heard."
        )
    dropped = dropped_kinds(raw.config.screening)
    findings = find_faults(raw)
    faults = _rows_by_kind(findings)
    for coarse in (finding for finding in findings if finding.kind == "coarse-position"):
        log.warning("%s: in %s rows, %s.", campaign.name, f"{coarse.rows.sum():,}", coarse.message)
    doubts = [f"{rows.sum():,} {KINDS[kind][0]}" for kind, rows in faults.items() if kind not in dropped]
    if doubts:
        log.info("%s: kept rows that `pl-ml check` doubts: %s.", campaign.name, "; ".join(doubts))
    sound = sound_rows(raw, findings)
    for message in [*impossibilities(sound).values(), *(bias.message for bias in find_biases(sound))]:
        log.warning("%s: %s.", campaign.name, message)
    return replace(merged(sound, average=True), name=campaign.name, is_screened=True)

"""What a campaign holds, what is wrong with it, and what it still lacks."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pl_ml.campaign.loaded import Campaign
from pl_ml.campaign.readings import level_column, marked
from pl_ml.campaign.screening.biases import find_biases
from pl_ml.campaign.screening.physics import impossibilities
from pl_ml.campaign.screening.screen import dropped_kinds, find_faults, lacks_budget_for_limit, sound_rows
from pl_ml.campaign.selection import merged
from pl_ml.core.columns import POSITIONS, RADIO
from pl_ml.core.notebook import card
from pl_ml.features.table import VOID, void_rows
from pl_ml.survey.audit.cells import audit_sites, messages_of, proposals_of, summary_of

# The kind of finding for a column that was not read, or was read on a guess.
COLUMNS = "columns"


@dataclass(frozen=True)
class Check:
    """The result of `check`.

    Attributes:
        summary: Lines of text by title, such as "Rows" and "Distance".
        findings: A row for each finding, with `kind`, `count`, `left_out`, `message` and `rows`. One
            about the whole log, such as "cut-off", has no rows.
        missing: The columns that training still needs.
        cleaned: The rows that pass screening, each with its `source_row`.
        usable: Whether a model can be trained on it as it stands, if need be by locating its sites.
        audit: A row for each cell with a listed position. `position` is "agrees", "moved" or "cannot tell", and
            `azimuth` is "agrees", "turned", "swapped", "cannot tell" or "not listed". Beside each are the listed
            and measured values, the 90% `radius_m` or `within_deg`, and the gain in fit as log-odds.
        proposals: A row for each value that the audit would change, with `tx_id`, `column`, `listed`,
            `proposed` and the `kind` of its finding.
    """

    summary: dict[str, str]
    findings: pd.DataFrame = field(repr=False)
    missing: list[str]
    cleaned: pd.DataFrame = field(repr=False)
    usable: bool = True
    audit: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    proposals: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)

    def _repr_html_(self) -> str:
        lead = (
            "It can be used for training." if self.usable else "It cannot be used for training as it stands."
        )
        needs = {"Still needs": ", ".join(self.missing)} if self.missing else {}
        return card(lead, self.summary | needs, self.findings.drop(columns="rows"))


def _missing(campaign: Campaign) -> list[str]:
    links, table = campaign.links, campaign.table
    missing = [] if "distance_km" in links else [name for name in POSITIONS if name not in table]
    missing += [name for name in RADIO if name not in links or links[name].isna().all()]
    if "path_loss_db" not in links or links.path_loss_db.isna().all():
        missing.append("eirp_dbm" if level_column(table) else "path_loss_db")
    elif lacks_budget_for_limit(campaign):
        missing.append("eirp_dbm")
    return missing


def _summary(raw: Campaign, clean: Campaign) -> dict[str, str]:
    lines = {"Rows": f"{len(raw):,} read; {len(clean):,} links after screening"}
    for title, name in (("Transmitters", "tx_id"), ("Routes", "route")):
        if name in raw.table:
            lines[title] = f"{raw.table[name].nunique():,}"
    spans = {
        "Distance": ("distance_km", "km"),
        "Frequency": ("frequency_mhz", "MHz"),
        "Path loss": ("path_loss_db", "dB"),
    }
    for title, (name, unit) in spans.items():
        if name in clean.links and clean.links[name].notna().any():
            low, high = (f"{value:,.5g}" for value in clean.links[name].agg(["min", "max"]))
            lines[title] = f"{low} {unit}" if low == high else f"{low} to {high} {unit}"
    if "path_loss_db" not in clean.links and (level := level_column(clean.table)):
        lines["Level"] = f"{level} from {clean.table[level].min():g} to {clean.table[level].max():g}"
    for title, name in (("Missed", "missed"), ("Serving", "serving")):
        if (rows := marked(clean.table, name)).any():
            lines[title] = f"{rows.sum():,} of {len(clean):,} links"
    for limits, name in ((clean.links, "max_path_loss_db"), (clean.table, "rx_sensitivity_dbm")):
        if name in limits and limits[name].notna().any():
            low, high = (f"{value:.5g}" for value in limits[name].agg(["min", "max"]))
            lines["Limit"] = f"{name} {low}" if low == high else f"{name} from {low} to {high}"
    if {"tx_id", "rx_lat"} <= set(raw.links) and "distance_km" not in raw.links and level_column(raw.table):
        lines["Sites"] = "not listed; train and benchmark locate them, and with no budget predict the level"
    return lines | {"Terrain": raw.terrain.describe()}


def review(campaign: Campaign, doubtful_columns: Sequence[str] = ()) -> Check:
    raw = campaign.raw or campaign
    dropped = dropped_kinds(raw.config.screening)
    faults = find_faults(raw)
    found = [(f.kind, f.rows, f.kind in dropped, f.message) for f in faults]
    faulty = np.any([np.zeros(len(raw), bool), *(rows for _, rows, gone, _ in found if gone)], axis=0)
    # The terrain is read only under the links that are left, so that a stray one asks for no tile.
    problem = raw.links.problem.mask(void_rows(raw, ~faulty), VOID)
    if name := level_column(raw.table):
        problem = problem.mask(raw.table[name].isna() & ~marked(raw.table, "missed"), f"no {name}")
        if "path_loss_db" in raw.links and raw.links.path_loss_db.notna().any():
            lacking = raw.links.path_loss_db.isna() & ~marked(raw.table, "missed")
            problem = problem.mask(lacking & (problem == ""), "no link budget")
    for reason in problem[~faulty & (problem != "")].unique():
        kind = "no-terrain" if reason == VOID else "incomplete"
        found.append((kind, ~faulty & (problem == reason).to_numpy(), True, f"the row has {reason}"))
    sound = sound_rows(raw, faults)
    # These come first, since the app shows only the first few findings.
    listed: list[tuple[str, int, bool, str, list[object]]] = [
        (kind, 0, False, message, []) for kind, message in impossibilities(sound).items()
    ]
    listed += [
        (kind, int(rows.sum()), gone, message, raw.table.index[rows].tolist())
        for kind, rows, gone, message in found
    ]
    listed += [(bias.kind, 0, False, bias.message, []) for bias in find_biases(sound)]
    audit = audit_sites(sound)
    listed += [(kind, 0, False, message, []) for kind, message in messages_of(audit)]
    listed += [(COLUMNS, 0, False, message, []) for message in doubtful_columns]
    table = pd.DataFrame(listed, columns=["kind", "count", "left_out", "message", "rows"])
    clean = campaign if campaign.is_screened else merged(sound, average=True)
    clean = clean.where((problem[clean.table.index] == "").to_numpy())
    cleaned = clean.table.assign(**{} if "source_row" in clean.table else {"source_row": clean.table.index})
    summary = _summary(raw, clean) | summary_of(audit)
    missing = _missing(raw)
    usable = len(clean) > 0 and (not missing or "Sites" in summary)
    return Check(summary, table, missing, cleaned.reset_index(drop=True), usable, audit, proposals_of(audit))

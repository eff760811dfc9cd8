"""How many planted faults the audit of `check` finds, and how many untouched cells it accuses.

usage: python experiments/audit_sites.py CAMPAIGN... [--crs EPSG:32648] [--rounds N] [--half north|south]

In each round, every mast has one chance in two of a fault: one sector turned by 90° to 180°, two sectors at least 90°
apart exchanged, or the mast moved by 500 m. A cell is "found" if any finding names it, and "named" if the finding is
of the planted kind. "Untouched" are the cells of the other masts, whose listed values may of course be wrong already.
"""

import argparse
import logging
import time
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

import pl_ml
from pl_ml.campaign.screening.screen import screened
from pl_ml.core.geodesy import from_east_north_m, wrap_deg
from pl_ml.survey.audit.cells import audit_sites

LISTED = ["tx_lat", "tx_lon", "tx_azimuth_deg"]


def plant(sites: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """The sites with faults, and each cell's `fault`."""
    sites = sites.assign(fault="untouched")
    for place, mast in sites.groupby(LISTED[:2]):
        if rng.random() < 0.5:
            continue
        aims = mast.tx_azimuth_deg.dropna()
        pairs = [[a, b] for a, b in combinations(aims.index, 2) if abs(wrap_deg(aims[a] - aims[b])) >= 90]
        fault = rng.choice(["moved", *["turned"] * (len(aims) > 0), *["swapped"] * (len(pairs) > 0)])
        sites.loc[mast.index, "fault"] = "beside a fault"
        if fault == "moved":
            cells, turn = mast.index, rng.uniform(0, 2 * np.pi)
            lat, lon = from_east_north_m(500 * np.array([np.sin(turn), np.cos(turn)]), place)
            sites.loc[cells, LISTED[:2]] = float(lat), float(lon)
        elif fault == "turned":
            cells = [rng.choice(aims.index)]
            sites.loc[cells, "tx_azimuth_deg"] = (aims[cells] + rng.uniform(90, 270)) % 360
        else:
            cells = pairs[rng.integers(len(pairs))]
            sites.loc[cells, "tx_azimuth_deg"] = aims[cells[::-1]].to_numpy()
        sites.loc[cells, "fault"] = fault
    return sites


def judged(campaign: pl_ml.Campaign, sites: pd.DataFrame) -> pd.DataFrame:
    links = campaign.links.assign(**{name: campaign.links.tx_id.map(sites[name]) for name in LISTED})
    audit = audit_sites(replace(campaign, links=links)).set_index("tx_id").join(sites.fault)
    return audit.assign(
        found=(audit.position == "moved") | audit.azimuth.isin(["turned", "swapped"]),
        named=(audit.position == audit.fault) | (audit.azimuth == audit.fault),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("campaigns", nargs="+")
    parser.add_argument("--crs")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--half", choices=["north", "south"], help="Keep the masts of one half.")
    parser.add_argument("--azimuth", nargs=2, metavar=("ID", "DEG"), help="Correct a known fault first.")
    given = parser.parse_args()
    logging.disable(logging.WARNING)
    for path in given.campaigns:
        campaign = screened(pl_ml.load_campaign(path, crs=given.crs))
        if given.half:
            north = campaign.links.tx_lat >= campaign.links.tx_lat.median()
            campaign = campaign.where((north == (given.half == "north")).to_numpy())
        sites = campaign.links.reindex(columns=["tx_id", *LISTED]).groupby("tx_id").first().astype(float)
        if given.azimuth:
            sites.loc[given.azimuth[0], "tx_azimuth_deg"] = float(given.azimuth[1])
        start = time.perf_counter()
        audit = judged(campaign, sites.assign(fault="untouched"))
        print(f"{path}: {len(audit)} cells in {time.perf_counter() - start:.1f} s")
        print(f"  as listed: {audit.found.sum()} accused ({audit.found.mean():.1%})")
        print(f"  {audit.position.value_counts().to_dict()}, {audit.azimuth.value_counts().to_dict()}")
        placed, aimed = audit.dropna(subset="radius_m"), audit.dropna(subset="within_deg")
        off_deg = np.abs(wrap_deg(aimed.measured_azimuth_deg - aimed.tx_azimuth_deg))
        print(f"  listed within the radius: {(placed.away_m <= placed.radius_m).sum()} of {len(placed)}")
        print(f"  listed within the interval: {np.sum(off_deg <= aimed.within_deg)} of {len(aimed)}")
        print(f"  listed over 90° from the measured azimuth: {np.sum(off_deg > 90)}")
        rounds = [judged(campaign, plant(sites, np.random.default_rng(seed))) for seed in range(given.rounds)]
        for fault, cells in pd.concat(rounds).groupby("fault") if rounds else ():
            print(
                f"  {fault:<15}{len(cells):>5} cells, found {cells.found.mean():.1%}, named {cells.named.mean():.1%}"
            )


if __name__ == "__main__":
    main()

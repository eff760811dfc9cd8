"""How far `locate` puts transmitters from their surveyed places, given only ids, places and levels.

usage: python experiments/locate_sites.py [DATA]      DATA is the folder of public campaigns, ../shared/data

The rival is the middle of each transmitter's strongest 2% of readings. Each campaign is also cut to one side of its
masts. Metro's other cells are those of a random sample of its sites, and are also joined by their listed site.
"""

import logging
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import pl_ml
from pl_ml.core.columns import POSITIONS
from pl_ml.core.geodesy import length_and_bearing, to_degrees, wrap_deg

METRO_CRS = "EPSG:32648"
# All of Metro's sites would take ten minutes.
SAMPLED_SITES = 60
CAMPAIGNS = ("recife", "dtu", "perth", "puebla", "shenzhen", "covenant", "karst", "danang", "powder")


def read(path: Path) -> pd.DataFrame:
    table = pd.read_parquet(path) if path.suffix == ".parquet" else pd.read_csv(path)
    if "rx_x" in table:
        for end in ("tx", "rx"):
            table[f"{end}_lat"], table[f"{end}_lon"] = to_degrees(
                table[f"{end}_x"], table[f"{end}_y"], METRO_CRS
            )
    return table.astype({"tx_id": str}).assign(rx_power_dbm=20 - table.path_loss_db)


def other_sites(table: pd.DataFrame, known: pd.DataFrame) -> pd.DataFrame:
    """The cells of a random sample of the sites that have no cell in `known`."""
    site = table.groupby(["tx_lat", "tx_lon"]).ngroup()
    others = np.setdiff1d(site, site[table.tx_id.isin(known.tx_id)])
    return table[site.isin(np.random.default_rng(0).permutation(others)[:SAMPLED_SITES])]


def one_side(table: pd.DataFrame) -> pd.DataFrame:
    """Each transmitter's readings beyond a line that passes it by, in a random direction. None is close to it."""
    random, parts = np.random.default_rng(0), []
    for _, cell in table.groupby("tx_id"):
        length_m, bearing_deg = length_and_bearing(*(cell[name].to_numpy() for name in POSITIONS))
        ahead_m = length_m * np.cos(np.radians(bearing_deg - random.uniform(0, 360)))
        ahead_m *= 1 if np.median(ahead_m) > 0 else -1
        parts.append(cell[ahead_m >= np.quantile(ahead_m[ahead_m > 0], 0.25)])
    return pd.concat(parts)


def joined(table: pd.DataFrame) -> pd.DataFrame:
    """The sectors that share their site with another, as a log with an eNodeB column has them."""
    table = table.assign(site_id=1 + table.groupby(["tx_lat", "tx_lon"]).ngroup())
    return table[table.groupby("site_id").tx_id.transform("nunique") > 1]


def errors(table: pd.DataFrame) -> pd.DataFrame:
    truth = table.groupby("tx_id").first()
    sites = (
        pl_ml.locate(table.filter(["tx_id", "rx_lat", "rx_lon", "rx_power_dbm", "site_id"]))
        .set_index("tx_id")
        .reindex(truth.index)
    )
    strongest = table[table.rx_power_dbm >= table.groupby("tx_id").rx_power_dbm.transform("quantile", 0.98)]
    loudest = strongest.groupby("tx_id")[["rx_lat", "rx_lon"]].median().reindex(truth.index)

    def away_m(places: pd.DataFrame) -> np.ndarray:
        return length_and_bearing(truth.tx_lat.to_numpy(), truth.tx_lon.to_numpy(), *places.to_numpy().T)[0]

    return sites.assign(
        error_m=away_m(sites[["tx_lat", "tx_lon"]]),
        loudest_m=away_m(loudest),
        turn_deg=np.abs(wrap_deg(sites.tx_azimuth_deg - truth.get("tx_azimuth_deg", np.nan))),
    )


def main() -> None:
    data = Path(sys.argv[1] if len(sys.argv) > 1 else "../shared/data")
    logging.getLogger("pl_ml").setLevel(logging.ERROR)
    streets = read(data / "metro/new_streets.parquet")
    others = other_sites(read(data / "metro/new_sites.parquet"), streets)
    tables = {"metro/new_streets": streets, "metro/others": others}
    tables |= {name: read(next((data / name).glob("links.*"))) for name in CAMPAIGNS}
    tables |= {f"{name}, one side": one_side(table) for name, table in tables.items()}
    tables["metro/others, joined"] = joined(others)
    rows = {}
    for name, table in tables.items():
        start = time.process_time()
        found = errors(table)
        rows[name] = {
            "located": f"{found.tx_lat.count()} of {len(found)}",
            **found[["error_m", "loudest_m", "radius_m"]].median().round(),
            "within_radius": int((found.error_m <= found.radius_m).sum()),
            "azimuths": found.tx_azimuth_deg.count(),
            "azimuth_error_deg": found.turn_deg.dropna().median(),
            "seconds": round(time.process_time() - start, 1),
        }
        print(f"{name}: {rows[name]['seconds']} s", file=sys.stderr)
        if name in ("recife", "dtu"):
            print(name, found[["error_m", "loudest_m", "radius_m", "turn_deg"]].round(), sep="\n")
    print(pd.DataFrame.from_dict(rows, orient="index").to_string())


if __name__ == "__main__":
    main()

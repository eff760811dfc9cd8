"""Signs that a log as a whole lacks its weak links, or overstates them. No row is at fault, and none is left out."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from pl_ml.campaign.counter import counter_with_gaps
from pl_ml.campaign.loaded import Campaign
from pl_ml.campaign.readings import level_column, marked, places_m
from pl_ml.campaign.screening.snr import UNCORRECTED, noise_share_db, why_not_lora
from pl_ml.core.arrays import sample_rows

_MOST_ROWS = 20_000
# Readings within this many metres share their shadowing, so a long stop counts once.
_SPOT_M = 10.0
# Without sites, shadowing is the scatter within squares of this side.
_DISTRICT_M = 200.0
_FEWEST_SPOTS = 50
# The end of the tail is this quantile, so that a stray reading does not move it.
_END = 0.005
# Shadowing blurs the end of a whole log: a normal tail has 2% of its rows within half a deviation of it.
_CROWDED_SHARE = 0.07
_FEWEST_CROWDED = 15
# Over a threefold distance, no ground keeps the weakest readings to half the slope of free space.
_FLAT_DECADES = 0.5
_FLAT_DB_PER_DECADE = 10.0
_NEIGHBOURS = 8
# How far neighbours must agree on their cell, from chance (0) to always (1).
_AGREEMENT = 0.25
_HANDOVER_DB = 6.0


@dataclass(frozen=True)
class Bias:
    kind: str
    message: str


def _shadowing_db(spots: pd.DataFrame) -> float:
    """The deviation about each transmitter's line against log distance, or else about each district's mean."""
    if spots.decades.notna().all():
        columns = spots[["weakness_db", "decades"]]
        groups = columns.groupby([spots.tx, spots.band])
        centred = columns - groups.transform("mean")
        slope_db = (centred.weakness_db @ centred.decades) / max(centred.decades @ centred.decades, 1e-9)
        residual_db = centred.weakness_db - slope_db * centred.decades
    else:
        keys = [spots.tx, spots.band, spots.east_m // _DISTRICT_M, spots.north_m // _DISTRICT_M]
        groups = spots[["weakness_db"]].groupby(keys)
        residual_db = spots.weakness_db - groups.transform("mean").weakness_db
    return float(np.sqrt((residual_db**2).sum() / max(len(spots) - groups.ngroups, 1)))


def _abrupt_end_db(spots: pd.DataFrame) -> float | None:
    """Where the weak tail ends, if it does so faster than shadowing allows."""
    if len(spots) < _FEWEST_SPOTS:
        return None
    end_db = float(spots.weakness_db.quantile(1 - _END, interpolation="higher"))
    crowded = spots.weakness_db > end_db - _shadowing_db(spots) / 2
    return end_db if crowded.sum() >= max(_FEWEST_CROWDED, _CROWDED_SHARE * len(spots)) else None


def _flat_end_db(spots: pd.DataFrame) -> float | None:
    """Where the weakest tenth stops weakening with distance. A limit that varies blurs the tail, but not this."""
    if len(spots) < 4 * _FEWEST_SPOTS or spots.decades.isna().any():
        return None
    rank = spots.decades.rank(pct=True, method="first")
    middle = spots[rank.between(0.2, 0.5)]
    far = spots[rank > 0.7]
    decades = far.decades.median() - middle.decades.median()
    end_db = float(far.weakness_db.quantile(0.9))
    flat = end_db - middle.weakness_db.quantile(0.9) < _FLAT_DB_PER_DECADE * decades
    # Shadowing alone spreads the far readings evenly to both sides.
    lopsided = far.weakness_db.skew() < -0.5
    return end_db if decades > _FLAT_DECADES and flat and lopsided else None


def _cut_off(spots: pd.DataFrame, level: str) -> Iterator[Bias]:
    if level == "rx_power_dbm":
        limit, sign, unit = "rx_sensitivity_dbm", -1, "dBm"
    else:
        limit, sign, unit = "max_path_loss_db", 1, "dB"
    effect = "as if weaker links were not logged. A model would then promise too much signal"
    if (end_db := _abrupt_end_db(spots)) is not None:
        value = sign * np.ceil(round(10 * end_db, 6)) / 10
        yield Bias(
            "cut-off",
            f"the readings end abruptly at {value:g} {unit}, {effect}. "
            f"If that is the receiver's limit, give --set {limit}={value:g}",
        )
        return
    # Gateways may each have their own limit.
    ends = {tx: end for tx, own in spots.groupby("tx") if (end := _abrupt_end_db(own)) is not None}
    if spots.tx.isin(list(ends)).mean() > 0.5:
        listed = ", ".join(f"{tx} at {sign * end:.1f} {unit}" for tx, end in list(ends.items())[:5])
        yield Bias(
            "cut-off",
            f"the readings of {len(ends)} of {spots.tx.nunique()} transmitters end abruptly ({listed}), {effect}. "
            f"If those are their limits, give each its {limit} in the table of transmitters",
        )
    elif (end_db := _flat_end_db(spots)) is not None:
        value = sign * round(end_db)
        yield Bias(
            "cut-off",
            f"at long range the readings level off near {value:g} {unit}, {effect}. "
            f"If that is about the receiver's limit, give --set {limit}={value:g}",
        )


def _serving_only(spots: pd.DataFrame) -> Iterator[Bias]:
    """Each place has one cell, and the cells' territories are separate but meet."""
    if len(spots) < _FEWEST_SPOTS or spots.tx.nunique() < 2:
        return
    # A phone is handed over as it moves. A route for each site is a survey of one site after another.
    if (spots.groupby("route").tx.nunique() == 1).all():
        return
    spots = spots.iloc[sample_rows(len(spots), 2000, 0)]
    place_m = spots[["east_m", "north_m"]].to_numpy()
    cell = pd.factorize(spots.tx)[0]
    same = cell[KDTree(place_m).query(place_m, _NEIGHBOURS + 1)[1][:, 1:]] == cell[:, None]
    by_chance = np.sum((np.bincount(cell) / len(cell)) ** 2)
    separate = (same.mean() - by_chance) / (1 - by_chance) > _AGREEMENT
    # Sites that were surveyed one by one, far apart, say nothing about each other.
    meet = np.isin(cell, cell[~same.all(axis=1)]).mean() > 0.5
    if separate and meet:
        yield Bias(
            "serving-only",
            "each place has one cell, and each cell its own territory, as in a phone's log. A model would then "
            "promise too much signal beyond that territory. If only the strongest cell was logged, give "
            "--set serving=true, and otherwise --set serving=false",
        )


def _one_cell_a_place(heard: pd.Series) -> bool:
    """A scanner logs several cells at one fix. A phone does so only as it hands over, between cells about as strong."""
    places = heard.groupby(level="place")
    unequal = places.max() - places.min() > _HANDOVER_DB
    return len(heard) < 1.2 * len(unequal) and unequal.sum() < max(_FEWEST_SPOTS, 0.01 * len(unequal))


def _keeps_weak_links(heard: pd.Series) -> bool:
    """A scanner that drops weak links lacks them at the next fix more often than it lacks strong ones."""
    place, tx = heard.index.codes
    place_m = heard.index.levels[0].to_numpy().view(float).reshape(-1, 2)
    if len(heard) < 2 * len(place_m) or len(place_m) < _FEWEST_SPOTS:
        return False
    beside = KDTree(place_m).query(place_m, 2)[1][:, 1]
    kept = pd.MultiIndex.from_arrays([beside[place], tx]).isin(pd.MultiIndex.from_arrays([place, tx]))
    weak = heard.to_numpy() >= heard.quantile(0.9)
    return bool(kept[weak].mean() > kept.mean() - 0.02)


def _below_noise(campaign: Campaign) -> Iterator[Bias]:
    table = campaign.table
    if campaign.config.add_snr is not None or UNCORRECTED in table or why_not_lora(table, campaign.mapped):
        return
    share_db = noise_share_db(table)[table.snr_db < 0].dropna()
    if len(share_db):
        yield Bias(
            "below-noise",
            f"{len(share_db):,} of {len(table):,} rows have a negative SNR. A LoRa RSSI is then mostly noise, and "
            f"overstates the signal by {share_db.mean():.1f} dB on average, and up to {share_db.max():.1f}. "
            "Give --add-snr to correct it, or --no-add-snr if the radio's driver has done so",
        )


def find_biases(campaign: Campaign) -> list[Bias]:
    """What the rows, without the faulty ones, suggest about the log. A bias that was declared is not named."""
    return [*_below_noise(campaign), *_unheard(campaign)]


def _unheard(campaign: Campaign) -> list[Bias]:
    table, links = campaign.table, campaign.links
    if (level := level_column(table)) is None:
        return []
    if level == "field_dbuv_m" and "path_loss_db" in links:
        level, table = "path_loss_db", table.assign(path_loss_db=links.path_loss_db)
    place_m = places_m(table, links)
    if place_m is None:
        return []
    readings = pd.DataFrame(
        {
            "tx": links.get("tx_id", ""),
            # Channels of one band, within about a tenth of each other, lose alike.
            "band": np.log10(links.frequency_mhz).round(1).fillna(0) if "frequency_mhz" in links else 0,
            "route": links.get("route", ""),
            "weakness_db": table[level] * (1 if level == "path_loss_db" else -1),
            "decades": np.log10(links.distance_km) if "distance_km" in links else np.nan,
            "east_m": place_m[:, 0],
            "north_m": place_m[:, 1],
        },
        table.index,
    ).dropna(subset=["weakness_db", "east_m", "north_m"])
    sample = readings.iloc[sample_rows(len(readings), _MOST_ROWS, 0)]
    spots = sample[
        ~(sample[["east_m", "north_m"]] // _SPOT_M).assign(tx=sample.tx, band=sample.band).duplicated()
    ]
    if spots.decades.notna().mean() > 0.5:
        spots = spots.dropna(subset=["decades"])

    heard = readings.assign(place=readings.east_m + 1j * readings.north_m)
    heard = heard.groupby(["place", "tx"], sort=False).weakness_db.mean()
    biases: list[Bias] = []
    has_misses = marked(table, "missed").any()
    limits = table[table.columns.intersection(["max_path_loss_db", "rx_sensitivity_dbm"])]
    if level != "field_dbuv_m" and not limits.notna().to_numpy().any() and not _keeps_weak_links(heard):
        biases += _cut_off(spots, level)
    on_a_map = "rx_lat" in links or "rx_x" in table
    if on_a_map and "serving" not in links and not has_misses and _one_cell_a_place(heard):
        biases += _serving_only(spots)
    if not (has_misses or campaign.config.missed_from) and (
        found := counter_with_gaps(table, campaign.config.device)
    ):
        name, gaps = found
        word = name if name.isidentifier() else f'"{name}"'
        message = (
            f"{name} looks like a packet counter with {gaps:,} gap{'s' if gaps > 1 else ''}. "
            f"To learn from the packets that were not heard, give --missed-from {word}"
        )
        biases.append(Bias("counter-gaps", message))
    return biases

"""Faults in where the two ends are."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from pl_ml.campaign.links import SHORTEST_KM
from pl_ml.campaign.readings import points, tracks
from pl_ml.campaign.screening.finding import KINDS, Finding
from pl_ml.campaign.screening.stale_fixes import JUMP_KM, TRACK_STEP_KM, stale_fixes
from pl_ml.classical.basic import free_space
from pl_ml.core.arrays import Floats, Ints
from pl_ml.core.geodesy import apart_km
from pl_ml.formats.headers.values import loose_numbers
from pl_ml.formats.headers.words import read_header

_FAR_KM = 100.0
_FEWEST_POINTS = 5
# Headers of the columns in which a log says how good its fix is.
_ACCURACY = r"acc?ura|precis|exactitud|genauig|acc([cm]?m)?$|^e(ph|h?pe)|(gps|gnss|pos|hor|loc).*(err|uncert)"
_DILUTION = r"[hp]dop|^(gps)?dop$|dilution"
_SATELLITES = r"satell?it(e[sn]|i)|sats|sat(ell?ite)?(count|cnt|n[ur]|used)|(^|n|num|no|gps)(sat|svs?|siv)$"
# Of another quantity, or of the site.
_OTHER = r"vert|^v|alt|spe?e?d|bearing|heading|course|time|freq|clock|gateway|site|rxinfo|^(tx|gw)"
_METRES = {"mm": 0.001, "cm": 0.01, "dm": 0.1, "ft": 0.3048, "km": 1000.0}


def _remedy(site: tuple[float, float], middle: tuple[float, float]) -> str:
    lat, lon = site
    guesses = [("longitude", lon * k, lat, lon * k) for k in (10, 0.1, -1)]
    guesses += [("latitude", lat * k, lat * k, lon) for k in (10, 0.1, -1)]
    for name, value, *place in guesses:
        if abs(place[0]) <= 90 and (km := float(apart_km(place[0], place[1], *middle))) < _FAR_KM / 2:
            return f"its {name} may be {value:.7g}, which is {km:.1f} km from them"
    return "check its coordinates"


def _reach_km(links: pd.DataFrame) -> Floats:
    horizon_km = 4.12 * (np.sqrt(links.get("tx_height_m", 30.0)) + np.sqrt(links.get("rx_height_m", 2.0)))
    return np.fmax(_FAR_KM, 4 * horizon_km)


def _placeholders(_: pd.DataFrame, links: pd.DataFrame, suspect: pd.Series) -> Iterator[Finding]:
    """Far beyond the horizon, and parted from all the nearer fixes by a wide gap."""
    places = links.loc[~suspect, ["rx_lat", "rx_lon"]]
    ends = [links.tx_lat, links.tx_lon] if "tx_lat" in links else list(places.drop_duplicates().median())
    away_km = pd.Series(apart_km(links.rx_lat, links.rx_lon, *ends), links.index).where(~suspect)
    far = away_km > _reach_km(links)
    if not far.any() or (away_km.notna() & ~far).sum() < _FEWEST_POINTS:
        return
    rising_km = away_km.dropna().sort_values()
    far &= away_km >= rising_km[far & (rising_km > 5 * rising_km.shift())].min()
    if {"tx_lat", "path_loss_db", "frequency_mhz"} <= set(links):  # True scatter links are far weaker.
        far &= ~(links.path_loss_db > free_space(away_km, links.frequency_mhz) + 30)
    # With no sites, many places far away are a drive in another town.
    if "tx_lat" in links or len(places[far[places.index]].round(3).drop_duplicates()) <= 3:
        where = f"{away_km[far].min():,.0f} km or more away, and the rest within {away_km[~far].max():.3g} km"
        yield Finding("placeholder", far.to_numpy(), f"the position is {where}; trackers with no fix do that")


def _far_sites(_: pd.DataFrame, links: pd.DataFrame, suspect: pd.Series) -> Iterator[Finding]:
    """Far beyond its radio horizon from points that lie close together."""
    if "tx_lat" not in links or not (beyond := (links.distance_km > _reach_km(links)) & ~suspect).any():
        return
    site = points(links, ["tx_lat", "tx_lon"], "")
    for code in np.unique(site[beyond]):
        rows = (site == code) & ~suspect.to_numpy()
        own = links[rows]
        middle = (own.rx_lat.median(), own.rx_lon.median())
        away_km = own.distance_km.median()
        spread_km = np.median(apart_km(own.rx_lat.to_numpy(), own.rx_lon.to_numpy(), *middle))
        if len(own) >= _FEWEST_POINTS and beyond[rows].all() and spread_km < away_km / 10:
            place = (own.tx_lat.iloc[0], own.tx_lon.iloc[0])
            name = f" {own.tx_id.iloc[0]}" if "tx_id" in own else ""
            where = f"site{name} at {place[0]:.7g}, {place[1]:.7g} is {away_km:,.0f} km from its points"
            yield Finding("far-site", rows, f"{where}; {_remedy(place, middle)}")


def _is_sorted_grid(table: pd.DataFrame, rows: Ints, track: Ints) -> bool:
    """Binned data, listed column by column, leaps between streets as no receiver did."""
    names = table.columns.intersection(["rx_x", "rx_y", "rx_lat", "rx_lon"])
    steps = np.diff(table[names].to_numpy()[rows], axis=0)[np.diff(track) == 0]
    return any((step == 0).mean() > 0.5 and step.min() * step.max() >= 0 for step in steps.T)


def _jumps(table: pd.DataFrame, links: pd.DataFrame, suspect: pd.Series) -> Iterator[Finding]:
    """A fix, or up to three, far from a track that carries on where it left off."""
    good = np.flatnonzero(~suspect)
    track = tracks(links)[good]
    order = np.argsort(track, kind="stable")
    rows, track = good[order], track[order]
    lat, lon = links.rx_lat.to_numpy()[rows], links.rx_lon.to_numpy()[rows]

    def gap_km(steps: int) -> Floats:
        same = track[steps:] == track[:-steps]
        return np.where(same, apart_km(lat[steps:], lon[steps:], lat[:-steps], lon[:-steps]), np.nan)

    step_km = gap_km(1)
    if np.isfinite(step_km).sum() < 20 or np.nanquantile(step_km, 0.9) > TRACK_STEP_KM:
        return
    if _is_sorted_grid(table, rows, track):
        return
    jumped = np.zeros(len(links), bool)
    for length in (1, 2, 3):
        leap_km = np.minimum(step_km[:-length], step_km[length:])
        for first in np.flatnonzero((leap_km > JUMP_KM) & (gap_km(length + 1) < leap_km / 10)):
            jumped[rows[first + 1 : first + 1 + length]] = True
    yield Finding("gps-jump", jumped, f"the position leaps over {1000 * JUMP_KM:g} m off the track and back")


def position_faults(table: pd.DataFrame, links: pd.DataFrame) -> Iterator[Finding]:
    if "rx_lat" not in links:
        return
    lat, lon = links.rx_lat, links.rx_lon
    suspect = lat.isna() | lon.isna() | ((lat == 0) & (lon == 0))
    yield Finding("no-fix", suspect.to_numpy(), "the position is empty or 0, 0")
    if suspect.all():
        return
    known = (
        (links.tx_lat, links.tx_lon)
        if "tx_lat" in links
        else (lat[~suspect].median(), lon[~suspect].median())
    )
    away_km, crossed_km = apart_km(lat, lon, *known), apart_km(lon, lat, *known)
    swapped = ~suspect & (away_km > _FAR_KM) & (crossed_km < away_km / 10)
    message = "the receiver is far from its site, and near it if the two are exchanged at one end"
    yield Finding("swapped", swapped.to_numpy(), message)
    suspect = suspect | swapped
    for test in (poor_fixes, _jumps, stale_fixes, _far_sites, _placeholders):
        for finding in list(test(table, links, suspect)):
            yield finding
            suspect = suspect | (finding.rows & KINDS[finding.kind][1])
    if "tx_lat" not in links:
        return
    touching = (links.distance_km <= SHORTEST_KM).to_numpy()
    yield Finding("at-transmitter", touching, "the two ends are within 1 m on the ground")
    if "distance_km" in table:
        off_km = (table.distance_km - links.distance_km).abs().where(~suspect)
        message = f"distance_km is off by over 50 m and 10%, at most by {off_km.max():.3g} km; the coordinates are used"
        yield Finding("distance", (off_km > np.maximum(0.05, 0.1 * links.distance_km)).to_numpy(), message)


def _highest(table: pd.DataFrame, wanted: str, unwanted: str = _OTHER) -> tuple[str, pd.Series]:
    """The columns with such names, and their highest value in each row."""
    found = {}
    for header in map(read_header, table):
        if re.search(wanted, key := "".join(header.words)) and not re.search(unwanted, key):
            factor = header.scale * _METRES.get(header.unit, 1)
            found[header.name] = factor * loose_numbers(table[header.name])
    return " or ".join(found), pd.DataFrame(found, table.index, dtype=float).max(axis=1)


def poor_fixes(table: pd.DataFrame, links: pd.DataFrame, suspect: pd.Series) -> Iterator[Finding]:
    accuracy, error_m = _highest(table, _ACCURACY, f"{_OTHER}|{_DILUTION}")
    dilution, hdop = _highest(table, _DILUTION)
    satellites, count = _highest(table, _SATELLITES)
    if (hdop.dropna() % 1 == 0).all():  # Trackers send tenths or hundredths, and a true best is under 5.
        hdop /= 10 ** np.searchsorted([5, 50], hdop[hdop > 0].min(), "right")
    limit_m = np.clip(100 * links.get("distance_km", 0), 100, 500)
    vouched = np.zeros(len(table), bool)
    for logged, poor, message in (
        (error_m > 0, error_m > limit_m, f"{accuracy} puts the error at up to {error_m.max():,.0f} m"),
        (hdop > 0, hdop > 20, f"{dilution} gives an HDOP over 20"),
        ((count >= 0) & (count.max() > 0), count < 3, f"{satellites} counts under 3 satellites"),
    ):
        # A more telling measure may overrule this one. And if no fix passes, it may have another unit.
        rows, sure = (logged & poor & ~suspect).to_numpy(), ~vouched & (logged & ~poor).any()
        yield from (Finding("poor-fix", rows & sure, message), Finding("doubtful-fix", rows & ~sure, message))
        suspect, vouched = suspect | (rows & sure), vouched | (logged & ~poor).to_numpy()

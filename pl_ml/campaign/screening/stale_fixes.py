"""A phone starts its log with the last position it knew, which may be from another day."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.ndimage import maximum_filter1d

from pl_ml.campaign.readings import points
from pl_ml.campaign.screening.finding import Finding
from pl_ml.core.arrays import Floats, Ints
from pl_ml.core.geodesy import apart_km

JUMP_KM = 0.5
# Rows are a track if nine steps in ten are shorter than this.
TRACK_STEP_KM = 0.05
# The leap is several times as long as each of the next few moves.
_NEXT_MOVES, _LEAP_OVER_MOVE = 10, 5
_ONE_PLACE_KM = 0.03
# Faster than any train.
_FASTEST_KM_PER_S = 0.15
# After such a pause the app may have been started again.
_PAUSE_S = 300
# With no clock, a longer stay may be a true measurement at one spot.
_MOST_UNTIMED_ROWS = 3
_MOST_ROWS = 600

_STAMP = re.compile(r"time|hora|date|fecha|measured.?at|received.?at|first.?seen|ts_sec", re.IGNORECASE)
_CLOCK = re.compile(r"(.*[ T_,]|)(\d\d?)[:.-](\d\d)[:.-](\d\d(?:\.\d+)?)\D*(?:[+-]\d\d:?\d\d)?")


def _moment(cell: object) -> tuple[str, float] | None:
    """A stamp's day as text, and its second. The day is never parsed, since 03/04 may be March or April."""
    text = str(cell).strip()
    if re.fullmatch(r"\d{10,19}(\.\d+)?", text):
        # Since 1970, in seconds or in a thousandth, a millionth or a billionth of one.
        return "", float(text) / 1000.0 ** int(np.searchsorted([1e11, 1e14, 1e17], float(text)))
    if clock := _CLOCK.fullmatch(text):
        return clock[1], 3600 * int(clock[2]) + 60 * int(clock[3]) + float(clock[4])
    return None


def _seconds_between(table: pd.DataFrame, row: int, later: Ints) -> float | None:
    """From a row to the first of the `later` ones that has another stamp; None with no clock."""
    for name in filter(_STAMP.search, table.columns):
        if (start := _moment(table[name].iloc[row])) is None:
            continue
        moments = filter(None, map(_moment, table[name].iloc[later]))
        if end := next((moment for moment in moments if moment != start), None):
            return abs(end[1] - start[1]) if end[0] == start[0] else np.inf
    return None


def _lone_leaps(step_km: Floats) -> Ints:
    """The long steps after which the track goes on in far shorter ones."""
    moves = np.flatnonzero(step_km != 0)
    move_km = np.nan_to_num(step_km[moves], nan=np.inf)
    if len(moves) <= _NEXT_MOVES:
        return moves[:0]
    ahead_km = maximum_filter1d(
        move_km, _NEXT_MOVES, origin=-(_NEXT_MOVES // 2), mode="constant", cval=np.inf
    )
    leap_km = move_km[:-1]
    return moves[:-1][np.isfinite(leap_km) & (leap_km > np.maximum(JUMP_KM, _LEAP_OVER_MOVE * ahead_km[1:]))]


def _sessions(links: pd.DataFrame) -> Ints:
    """A number for each receiver on each route of each file, whichever transmitter it heard."""
    keys = links[links.columns.intersection(["route", "device"])]
    if not pd.api.types.is_integer_dtype(links.index):
        keys = keys.assign(file=links.index.astype(str).str.replace(r"^.*?(?: of |$)", "", n=1, regex=True))
    return points(keys, list(keys), "")


def stale_fixes(table: pd.DataFrame, links: pd.DataFrame, suspect: pd.Series) -> Iterator[Finding]:
    good = np.flatnonzero(~suspect)
    session = _sessions(links)[good]
    order = np.argsort(session, kind="stable")
    rows, session = good[order], session[order]
    lat, lon = links.rx_lat.to_numpy()[rows], links.rx_lon.to_numpy()[rows]
    step_km = np.where(np.diff(session) == 0, apart_km(lat[1:], lon[1:], lat[:-1], lon[:-1]), np.nan)
    leaps = _lone_leaps(step_km)
    is_track = len(leaps) > 0 and np.nanquantile(step_km, 0.9) <= TRACK_STEP_KM
    for last in leaps:
        before = np.arange(last, max(last - _MOST_ROWS, -1), -1)
        there = apart_km(lat[before], lon[before], lat[last], lon[last]) < _ONE_PLACE_KM
        first = last + 1 - np.logical_and.accumulate(there & (session[before] == session[last])).sum()
        opens = first == 0 or session[first - 1] != session[first]
        if not opens and (_seconds_between(table, rows[first - 1], rows[first : first + 1]) or 0) < _PAUSE_S:
            continue
        seconds = _seconds_between(table, rows[last], rows[last + 1 : last + _MOST_ROWS])
        if seconds is None:
            stale = is_track and last - first < _MOST_UNTIMED_ROWS
        else:
            stale = step_km[last] > _FASTEST_KM_PER_S * max(seconds, 1)
        if stale:
            marked = np.zeros(len(links), bool)
            marked[rows[first : last + 1]] = True
            within = "" if seconds is None else f" within {max(seconds, 1):.0f} s"
            message = f"the first fix is stale: the track starts {step_km[last]:.1f} km away{within}"
            yield Finding("gps-jump", marked, message)

"""What the map shows under each panel, as plain values for map.js."""

from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pl_ml.app.session import Session
from pl_ml.commands.planner.comparing import ERRORS
from pl_ml.core.arrays import Floats
from pl_ml.report.coverage.overlay import Overlay, scale_legend

_ERROR_SPAN_DB = 15


@lru_cache(maxsize=1)
def _errors(path: Path, changed_ns: int) -> Floats:
    return pd.read_csv(path).dropna().to_numpy(float)


def _dots(session: Session, points: Floats, legend: dict[str, Any]) -> dict[str, Any]:
    return {"url": session.address_of(points.astype("<f8").tobytes(), ".bin"), "legend": legend}


def _streets(session: Session) -> dict[str, Any] | None:
    """The drive as a thin line, which is all there is to steer by without a street map."""
    points = session.inspection.points
    ink = {"span": [0, 1], "colours": ["#3e4c59"] * 2}
    return _dots(session, points, ink) | {"thin": True} if len(points) else None


def _readings(session: Session) -> dict[str, Any] | None:
    found = session.inspection
    if not len(found.points):
        return None
    if not found.level_title:
        return _streets(session)
    low, high = np.percentile(found.points[:, 2], [2, 98]) // 10 * 10 + [0, 10]
    is_loss = "loss" in found.level_title
    # Where several cells were heard, the strongest is drawn last.
    points = found.points[np.argsort(found.points[:, 2])[:: -1 if is_loss else 1]]
    return _dots(
        session, points, scale_legend(found.level_title, "viridis_r" if is_loss else "viridis", (low, high))
    )


def _picture(session: Session, overlay: Overlay | None) -> dict[str, Any] | None:
    return overlay and {
        "url": session.address_of(overlay.png),
        "bounds": overlay.bounds,
        "legend": overlay.legend,
    }  # type: ignore[return-value]


def view_of(session: Session, *, suggestions: bool) -> list[list[float]] | None:
    """Corners around the readings and what is not far from them, or else around the sites, or else the terrain."""
    found = session.inspection
    places = [[site["tx_lat"], site["tx_lon"]] for site in session.sites]
    for circle in found.circles:
        reach_deg = circle["radius_m"] / 111_000
        places += [
            [circle["tx_lat"] + side * reach_deg, circle["tx_lon"] + side * reach_deg] for side in (-1, 1)
        ]
    sites = np.array(places).reshape(-1, 2)
    if len(points := found.points[:, :2]):
        corners = np.percentile(points, [0.1, 99.9], axis=0)
        near = (np.abs(sites - corners.mean(axis=0)) < 4 * np.ptp(corners, axis=0).max()).all(axis=1)
        shown = np.vstack([corners, sites[near]])
    elif len(sites):
        shown = np.vstack([sites - session.radius_km / 111, sites + session.radius_km / 111])
    else:
        return found.terrain_box
    if suggestions and session.mapped:
        shown = np.vstack(
            [shown, *([place["rx_lat"], place["rx_lon"]] for place in session.mapped.suggestions)]
        )
    return [shown.min(axis=0).tolist(), shown.max(axis=0).tolist()]


def scene(session: Session, panel: str, *, suggestions: bool) -> dict[str, Any]:
    shown: dict[str, Any] = {
        "relief": _picture(session, session.relief.value if session.settings.terrain_sources() else None),
        "sites": [
            {key: site.get(key) for key in ("tx_id", "tx_lat", "tx_lon", "tx_azimuth_deg")}
            for site in session.sites
        ],
        "empty": not session.sites and not len(session.inspection.points),
        "fixed": session.sites_are_fixed,
        "path": session.spot.current and session.spot.current.ends,
        "credit": "Terrain: Copernicus GLO-30, © DLR and Airbus"
        if session.settings.terrain == "download"
        else "",
    }
    found = session.settings.comparison
    if panel == "compare" and found and session.is_compared:
        legend = scale_legend(
            f"Error of {found.advice['model']}, dB", "coolwarm", (-_ERROR_SPAN_DB, _ERROR_SPAN_DB)
        )
        legend["note"] = "Red: it predicts too much signal"
        path = session.folder / ERRORS
        errors = _errors(path, path.stat().st_mtime_ns) if path.is_file() else np.empty((0, 3))
        return shown | {"dots": _dots(session, errors, legend)}
    if panel in ("data", "compare"):
        return shown | {"dots": _readings(session), "circles": session.inspection.circles}
    shown["dots"] = _streets(session)
    shown["links"] = session.links.current
    # The last map stays, faded, until its successor comes.
    is_coming = session.plan is not None and not session.coarse.is_current
    if mapped := session.mapped or (session.coarse.value if is_coming else None):
        shown["coverage"] = _picture(
            session, mapped.overlays.get(session.settings.layer, mapped.overlays["rx_power"])
        )
        shown["quality"] = "old" if is_coming else "fine" if session.fine.current else "coarse"
        if session.model_is_old:
            shown["coverage"]["legend"] = shown["coverage"]["legend"] | {"note": "From an old model"}
    if session.mapped:
        shown["targets"] = session.mapped.targets
        shown["suggestions"] = session.mapped.suggestions if suggestions else []
    return shown

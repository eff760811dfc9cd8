"""The keywords of `map_coverage` that shape a map and its files."""

from collections.abc import Sequence
from dataclasses import dataclass

from pl_ml.core.errors import InputError, check_names
from pl_ml.formats.routes.lines import Line
from pl_ml.model.output import check_fade_margin

PICTURES = {"html": "map.html", "png": "map.png", "kmz": "map.kmz", "geojson": "contours.geojson"}
FORMATS = ("tif", *PICTURES)
MOST_RADIUS_KM, MOST_SUGGESTIONS = 1000, 1000


@dataclass(frozen=True)
class MapOptions:
    radius_km: float
    resolution_m: float | None
    threshold_dbm: float
    fade_margin_db: float | None
    formats: Sequence[str]
    suggest: int
    basemap: str | None
    noise_dbm: float | None
    roads: list[Line] | None = None

    def __post_init__(self) -> None:
        if not 0 < self.radius_km <= MOST_RADIUS_KM:
            raise InputError(
                f"--radius-km cannot be {self.radius_km:g}. Give a distance above 0, up to {MOST_RADIUS_KM:,}."
            )
        if self.resolution_m is not None and not 0.01 <= self.resolution_m <= 1000 * self.radius_km:
            raise InputError(
                f"--resolution-m cannot be {self.resolution_m:g}. Give a size from 0.01 up to the radius."
            )
        if not -300 <= self.threshold_dbm <= 100:
            raise InputError(f"--threshold-dbm cannot be {self.threshold_dbm:g}. Give a level such as -100.")
        if self.noise_dbm is not None and not -200 <= self.noise_dbm <= -20:
            raise InputError(
                f"--noise-dbm cannot be {self.noise_dbm:g}. Give the receiver's noise in its bandwidth, such as -97."
            )
        if not 0 <= self.suggest <= MOST_SUGGESTIONS:
            raise InputError(f"--suggest cannot be {self.suggest}. Give up to {MOST_SUGGESTIONS:,}.")
        if self.roads and not self.suggest:
            raise InputError("--roads keeps suggested places to its lines. Add --suggest N, or leave it out.")
        url = self.basemap
        if url and not (url.startswith(("http://", "https://")) and all(f"{{{k}}}" in url for k in "zxy")):
            raise InputError("--basemap is not a tile URL. Write it as in https://HOST/{z}/{x}/{y}.png.")
        check_fade_margin(self.fade_margin_db)
        check_names("format", self.formats, FORMATS)

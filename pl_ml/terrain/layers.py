"""All that is known of the ground under a campaign."""

from __future__ import annotations

import logging
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeGuard

import numpy as np
import pandas as pd

from pl_ml.core.arrays import Bools, Floats, Ints
from pl_ml.core.columns import require
from pl_ml.core.errors import InputError
from pl_ml.core.files import PathLike
from pl_ml.terrain.downloads.auto import is_auto, is_downloaded, open_auto
from pl_ml.terrain.paths import Knots
from pl_ml.terrain.profiles import Profiles, ProfileTable, starts_of
from pl_ml.terrain.sampling import fill_ramps

# These bring GDAL, which a command with no terrain should not wait for.
if TYPE_CHECKING:
    from pl_ml.terrain.downloads.layer import Downloaded
    from pl_ml.terrain.footprints import Footprints
    from pl_ml.terrain.land_cover import LandCover
    from pl_ml.terrain.rasters import Raster

log = logging.getLogger(__name__)


# What terrain can tell, each with the way to supply it.
LAYERS = {
    "ground": "ground profiles (--dem or --profiles)",
    "obstacles": "building heights along the path (--buildings, --dsm, or clutter_m in --profiles)",
    "buildings": "a building raster or footprints (--buildings or --dsm)",
    "clutter": "clutter classes (--clutter)",
    "land-cover": "land cover of known kinds (--clutter, with --clutter-legend unless it is recognised)",
    "end-heights": "ground heights at both ends (columns tx_ground_m and rx_ground_m, or --dem)",
}
MOST_SAMPLES = 4000
# A coarser DEM would step over whole woods.
_LONGEST_COVER_STEP_M = 100.0


@dataclass(frozen=True)
class Terrain:
    """`dem_is_surface` says that the DEM includes roofs and trees, so that nothing is added on top of it."""

    dem: Raster | None = None
    buildings: Raster | Footprints | None = None
    dsm: Raster | None = None
    clutter: Raster | None = None
    table: ProfileTable | None = None
    layers: frozenset[str] = frozenset()
    files: tuple[Path, ...] = ()
    dem_is_surface: bool = False
    cover: LandCover | None = None
    # Is shown each batch of profiles that is sampled for features, so that a map need not sample them again.
    observer: Callable[[Terrain, pd.DataFrame, Profiles], None] | None = field(default=None, repr=False)
    _said: set[str] = field(default_factory=set, compare=False, repr=False)

    @classmethod
    def open(
        cls,
        links: pd.DataFrame,
        source: str,
        profiles: PathLike | pd.DataFrame | None,
        sea: bool,
        encoding: str | None = None,
        raster_crs: str | None = None,
        dem_is_surface: bool | None = None,
        clutter_legend: PathLike | None = None,
        building_height_m: float | None = None,
        **paths: PathLike | None,
    ) -> Terrain:
        given = {name: Path(path) for name, path in paths.items() if path is not None}
        if given and "tx_lat" not in links:
            raise InputError(
                f"{source} lacks coordinates for both ends, so no raster can be read. "
                "Add them, or use --profiles. `pl-ml locate` estimates a site list."
            )
        if "dsm" in given and "buildings" in given:
            raise InputError("--dsm and --buildings both give building heights. Keep one.")
        if "dsm" in given and "dem" not in given:
            raise InputError(
                "--dsm needs --dem to tell buildings from ground. Add it, or give the surface as --dem."
            )
        if profiles is not None and given.keys() & {"dem", "buildings"}:
            raise InputError(
                "--profiles and the height rasters both give profiles. Keep the table or the rasters."
            )
        rasters: dict[str, Any] = {}
        files: list[Path] = []
        cover = None
        if given or clutter_legend is not None or building_height_m is not None:
            from pl_ml.terrain.land_cover import open_land_cover
            from pl_ml.terrain.legends import is_legend_name
            from pl_ml.terrain.sources import open_layer, settle_buildings
            from pl_ml.terrain.surface import check_surface, named_as_surface

            for name, path in given.items():
                if is_auto(paths[name]):
                    rasters[name] = open_auto(name, paths[name], links, sea)
                else:
                    rasters[name] = open_layer(name, path, links, sea, raster_crs)
                files += rasters[name].files
            if clutter_legend is None and is_auto(paths.get("clutter")):
                clutter_legend = "worldcover"
            settle_buildings(rasters.get("buildings"), building_height_m, links)
            if (
                "dsm" in given
                and not is_auto(paths["dem"])
                and len(masts := links[["tx_lat", "tx_lon"]].dropna())
            ):
                check_surface(rasters["dsm"], rasters["dem"], *masts.iloc[0])
            cover = open_land_cover(rasters.get("clutter"), clutter_legend, rasters.get("dem"), sea, encoding)
            if clutter_legend is not None and not is_legend_name(clutter_legend):
                files.append(Path(clutter_legend))
            if dem_is_surface is None and "dem" in rasters:
                dem_is_surface = is_auto(paths["dem"]) or named_as_surface(rasters["dem"])
        table = None
        if profiles is not None:
            if not isinstance(profiles, pd.DataFrame):
                files.append(profiles := Path(profiles))
            table = ProfileTable.read(profiles, encoding=encoding)
            require(links, ["distance_km"], source)
            table.check(links, source)

        ground = "dem" in given or table is not None
        buildings = bool(given.keys() & {"buildings", "dsm"})
        known = {
            "ground": ground,
            "obstacles": buildings or (table is not None and table.has_clutter),
            "buildings": buildings,
            "clutter": "clutter" in given,
            "land-cover": cover is not None,
            "end-heights": ground or {"tx_ground_m", "rx_ground_m"} <= set(links),
        }
        layers = frozenset(name for name, present in known.items() if present)
        return cls(
            **rasters,
            table=table,
            layers=layers,
            files=tuple(files),
            dem_is_surface=bool(dem_is_surface),
            cover=cover,
        )

    def only(self, layers: Collection[str]) -> Terrain:
        """The same terrain with only these layers, since a model must get the inputs that it was trained on."""
        return replace(self, layers=self.layers & frozenset(layers))

    def lenient(self) -> Terrain:
        """The same terrain, in which a missing tile costs only the paths that cross it."""
        return replace(self, dem=self.dem.lenient()) if _is_raster(self.dem) else self

    @property
    def _rasters(self) -> tuple[Raster | Footprints | None, ...]:
        return self.dem, self.buildings, self.dsm, self.clutter

    @property
    def downloads(self) -> list[Downloaded]:
        layers: tuple[object, ...] = self._rasters
        return [layer for layer in layers if is_downloaded(layer)]

    @property
    def auto_layers(self) -> list[str]:
        return [layer.source.layer for layer in self.downloads]

    @property
    def credits(self) -> list[str]:
        """What the licences of the open sources that were read ask to be shown."""
        return [layer.source.credit for layer in self.downloads if layer.held]

    @property
    def raster_files(self) -> list[Path]:
        return [file for raster in self._rasters if raster for file in raster.files]

    def identity(self) -> list[object]:
        """A cache key, which changes whenever a raster's contents may have."""
        files = [(file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in self.raster_files]
        cover = [
            self.dem_is_surface,
            self.cover and self.cover.legend,
            getattr(self.buildings, "assumed_m", 0),
            [raster.stated_crs for raster in self._rasters if _is_raster(raster)],
        ]
        return [files, [raster and (len(raster.files), raster.sea) for raster in self._rasters], cover]

    @property
    def has_footprints(self) -> bool:
        return self.buildings is not None and not _is_raster(self.buildings)

    @property
    def has_profiles(self) -> bool:
        return bool(self.layers & {"ground", "obstacles"})

    @property
    def adds_buildings(self) -> bool:
        """Whether the buildings raise the profile, which they do not if the DEM has them already."""
        return "obstacles" in self.layers and not (self.buildings and self._on_surface)

    @property
    def adds_cover_heights(self) -> bool:
        """Whether P.1812 takes heights from the land cover, which it does not if the profile has the trees."""
        measured = "obstacles" in self.layers and not self.buildings
        return "land-cover" in self.layers and not (measured or self._on_surface)

    @property
    def _on_surface(self) -> bool:
        return self.dem_is_surface and self.dem is not None and "ground" in self.layers

    def say_once(self, text: str, level: int = logging.WARNING) -> None:
        """Log what every batch, tile or part of a job would repeat."""
        if text not in self._said:
            self._said.add(text)
            log.log(level, "%s", text)

    def report_voids(self, layer: Raster | Footprints | None, void: Bools) -> None:
        """Name the layer that has cost these paths their prediction, since the DEM is the first suspect."""
        if layer and void.any():
            self.say_once(f"{layer.path} has no data under some of the paths. Extend it, or fill its gaps.")

    def describe(self) -> str:
        words = {"ground": "ground profiles", "obstacles": "building heights", "clutter": "clutter classes"}
        if self._on_surface:
            words["ground"] = "surface profiles that include roofs and trees"
        if self.cover and "land-cover" in self.layers:
            words["clutter"] = f"land cover ({self.cover.legend.name})"
        parts = [text for layer, text in words.items() if layer in self.layers]
        if "ground" not in self.layers and "end-heights" in self.layers:
            parts.insert(0, "ground heights at the end points only")
        elif "ground" not in self.layers and parts:
            parts.append("flat ground assumed")
        return ", ".join(parts) or "none, so the ground is taken as flat"

    def report_filled(self) -> None:
        for layer in self.downloads:
            layer.report_read()
        if _is_raster(self.dem):  # A downloaded one has the surface of the sea.
            self.dem.report_water()
        if self.dem and (sizes := self.dem.filled):
            log.info(
                "%s: filled %s small voids near the paths, %s samples in all.",
                self.dem.path,
                len(sizes),
                sum(sizes),
            )

    def sample_counts(self, links: pd.DataFrame) -> Ints:
        """Samples in each link's profile: about one a pixel of the finest height raster."""
        if self.table is not None:
            return np.diff(self.table.profiles.starts)[self.table.keys.get_indexer(links.link)]
        used = [self.dem, *([self.buildings, self.dsm] if "obstacles" in self.layers else [])]
        step_m = min((raster.resolution_m for raster in used if raster), default=np.inf)
        if self.clutter and self.adds_cover_heights:
            step_m = min(step_m, max(self.clutter.resolution_m, _LONGEST_COVER_STEP_M))
        return _counts(links, step_m)

    def cover_counts(self, links: pd.DataFrame) -> Ints:
        """Samples that measure each link's lengths of land cover: one a pixel, and more of coarse pixels."""
        assert self.clutter
        return _counts(links, min(self.clutter.resolution_m, 30.0))

    def profiles(self, links: pd.DataFrame) -> Profiles:
        if self.table is not None:
            found = self.table.lookup(links.link)
            if "obstacles" in self.layers:
                return found
            return replace(found, clutter_m=np.zeros_like(found.ground_m))
        starts = starts_of(self.sample_counts(links))
        length_m = 1000 * links.distance_km.to_numpy()
        knots = Knots.of(links)
        obstacles = "obstacles" in self.layers
        void = np.zeros(len(links), bool)
        # One block, which the allocator hands back for the next batch where it would return three to the system.
        distance_m, ground_m, clutter_m = np.empty((3, starts[-1]))
        fill_ramps(distance_m, starts, 0 * length_m, length_m)
        if self.dem and "ground" in self.layers:
            void = self.dem.along(knots, starts, ground_m)
        elif "end-heights" in self.layers:
            ends_m = self.end_heights_m(links)
            fill_ramps(ground_m, starts, *ends_m)
            void = np.isnan(ends_m[0] + ends_m[1])
        else:
            ground_m[:] = 0
        if obstacles and self.buildings:
            unbuilt = self.buildings.along(knots, starts, clutter_m)
            self.report_voids(self.buildings, unbuilt)
            void |= unbuilt
        elif obstacles and self.dsm and self.dem:
            bare_m = ground_m if "ground" in self.layers else np.empty(starts[-1])
            void |= self.dsm.along(knots, starts, clutter_m)
            void |= bare_m is not ground_m and self.dem.along(knots, starts, bare_m)
            clutter_m -= bare_m
        else:
            return Profiles(starts, distance_m, ground_m, _zeros(starts[-1]), void=void, even=True)
        if not self.buildings or (
            _is_raster(self.buildings) and any(mosaic.met_negatives for mosaic in self.buildings.mosaics)
        ):
            np.maximum(clutter_m, 0, out=clutter_m)
        if not self.adds_buildings:
            return Profiles(
                starts, distance_m, ground_m, _zeros(starts[-1]), void=void, included_m=clutter_m, even=True
            )
        return Profiles(starts, distance_m, ground_m, clutter_m, void=void, even=True)

    def end_heights_m(self, links: pd.DataFrame) -> tuple[Floats, Floats]:
        """The ground at both ends, for a model that sees no more of it: as stated, or else from the terrain."""
        stated_m = links.reindex(columns=["tx_ground_m", "rx_ground_m"]).to_numpy(float).T.copy()
        if (lacking := np.isnan(stated_m)).any() and self.table is not None:
            found = self.table.lookup(links.link)
            stated_m[lacking] = np.array(found.ends(found.ground_m))[lacking]
        elif lacking.any() and self.dem:
            lat, lon = (links[[f"tx_{axis}", f"rx_{axis}"]].to_numpy().T[lacking] for axis in ("lat", "lon"))
            stated_m[lacking] = self.dem.at(lat, lon)
        return stated_m[0], stated_m[1]

    def ground_rise_m(self, links: pd.DataFrame) -> Floats:
        """From the transmitter to the receiver. As along a profile, the terrain wins over stated heights."""
        if "ground" in self.layers:
            links = links.drop(columns=["tx_ground_m", "rx_ground_m"], errors="ignore")
        tx_ground_m, rx_ground_m = self.end_heights_m(links)
        return rx_ground_m - tx_ground_m

    def clutter_classes(self, links: pd.DataFrame, count: int) -> Floats:
        """For each link, a row of the classes at `count` evenly spaced points from transmitter to receiver."""
        assert self.clutter
        classes = np.empty(count * len(links))
        self.clutter.along(Knots.of(links), count * np.arange(len(links) + 1), classes)
        return classes.reshape(-1, count)

    def building_heights_m(self, spots: Knots, offsets_m: Floats) -> Floats:
        """Building height above the ground at (east, north) offsets from each point."""
        if self.dsm and self.dem:
            return np.maximum(self.dsm.around(spots, offsets_m) - self.dem.around(spots, offsets_m), 0)
        assert self.buildings
        return np.maximum(self.buildings.around(spots, offsets_m), 0)


def _is_raster(layer: object) -> TypeGuard[Raster]:
    """Whether it is one of the user's rasters, and not footprints or a download."""
    if layer is None:
        return False
    from pl_ml.terrain.rasters import Raster

    return isinstance(layer, Raster)


def _counts(links: pd.DataFrame, step_m: float) -> Ints:
    steps = np.ceil(1000 * links.distance_km.to_numpy() / step_m - 1e-6)
    return np.clip(steps + 1, 3, MOST_SAMPLES).astype(np.int64)


@lru_cache(maxsize=2)
def _spare_zeros(count: int) -> Floats:
    return np.zeros(count)


def _zeros(count: int) -> Floats:
    """Shared between batches, so nothing may write to them."""
    return _spare_zeros(1 << int(count).bit_length())[:count]

"""Finished tiles on disk, so that an interrupted map resumes."""

import hashlib
import shutil
import zipfile
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from pl_ml.core.files import atomic_file
from pl_ml.core.release import code_digest
from pl_ml.coverage.grid import TILE, Window
from pl_ml.coverage.job import Job
from pl_ml.coverage.tiles import Tile

_PREFIX = ".unfinished-"


def _digest(job: Job) -> str:
    """A hash of everything that a tile depends on."""
    grid = job.grid
    facts = [
        code_digest(),
        job.predictor.fingerprint(),
        job.radius_m,
        job.threshold_dbm,
        job.fade_margin_db,
        job.noise_dbm,
        job.layers,
        job.fast,
        job.predictor.indoor,
    ]
    facts += [TILE, grid.crs, tuple(grid.transform), grid.width, grid.height]
    for campaign in (sites.campaign for sites in (*job.sites, job.today) if sites):
        facts += [campaign.links.to_csv(), campaign.table.to_csv(), campaign.terrain.identity()]
        patterns = campaign.links.tx_pattern.unique() if "tx_pattern" in campaign.links else []
        facts += [Path(file).read_bytes() for file in patterns if file]
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]


class TileStore:
    def __init__(self, out: Path, job: Job) -> None:
        self.folder = out / f"{_PREFIX}{_digest(job)}"

    def _path(self, window: Window) -> Path:
        return self.folder / f"{window.rows.start}-{window.columns.start}.npz"

    def has(self, window: Window) -> bool:
        """A tile that a power cut has left damaged counts as missing."""
        try:
            with zipfile.ZipFile(self._path(window)) as archive:
                return archive.testzip() is None
        except (OSError, zipfile.BadZipFile):
            return False

    def save(self, window: Window, tile: Tile) -> None:
        arrays: dict[str, Any] = {}
        for name, value in vars(tile).items():
            if isinstance(value, dict):
                arrays[f"{name}_keys"] = np.array(list(value), str)
                arrays |= {f"{name}_{i}": item for i, item in enumerate(value.values())}
            else:
                arrays[name] = value
        with atomic_file(self._path(window), part_of=self.folder.parent) as scratch:
            np.savez(scratch, **arrays)

    def load(self, window: Window) -> Tile:
        with np.load(self._path(window)) as arrays:

            def field(name: str) -> Any:
                if name in arrays:
                    return arrays[name]
                return {
                    key: arrays[f"{name}_{i}"][()] for i, key in enumerate(arrays[f"{name}_keys"].tolist())
                }

            return Tile(*(field(item.name) for item in fields(Tile)))

    def clear(self) -> None:
        """Also the tiles of earlier jobs that this map has replaced."""
        for folder in self.folder.parent.glob(f"{_PREFIX}*"):
            shutil.rmtree(folder, ignore_errors=True)

"""Radio path loss from drive tests. The names load on first use, so that the command starts fast."""

import sys
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pl_ml.app.server import serve_app
    from pl_ml.campaign.loaded import Campaign
    from pl_ml.campaign.pipeline import load_campaign
    from pl_ml.commands.benchmark import benchmark
    from pl_ml.commands.calibrate import calibrate
    from pl_ml.commands.check import check
    from pl_ml.commands.convert import convert
    from pl_ml.commands.coverage import map_coverage
    from pl_ml.commands.datasets import get_dataset, list_datasets
    from pl_ml.commands.demo import demo
    from pl_ml.commands.experiments import run
    from pl_ml.commands.fading import analyse_fading
    from pl_ml.commands.features import feature_table
    from pl_ml.commands.link import analyse_link
    from pl_ml.commands.locate import locate
    from pl_ml.commands.mesh import analyse_mesh
    from pl_ml.commands.models import list_models, load_model
    from pl_ml.commands.place import place_sites
    from pl_ml.commands.predict import predict, predict_file
    from pl_ml.commands.terrain import build_terrain, terrain_info
    from pl_ml.commands.terrain_get import get_terrain
    from pl_ml.commands.train import train
    from pl_ml.core.errors import InputError
    from pl_ml.fading.margins import fade_margin_db
    from pl_ml.model.trained import Model

_HOMES = {
    "app.server": ("serve_app",),
    "campaign.loaded": ("Campaign",),
    "campaign.pipeline": ("load_campaign",),
    "commands.benchmark": ("benchmark",),
    "commands.calibrate": ("calibrate",),
    "commands.check": ("check",),
    "commands.convert": ("convert",),
    "commands.coverage": ("map_coverage",),
    "commands.datasets": ("get_dataset", "list_datasets"),
    "commands.demo": ("demo",),
    "commands.experiments": ("run",),
    "commands.fading": ("analyse_fading",),
    "commands.features": ("feature_table",),
    "commands.link": ("analyse_link",),
    "commands.locate": ("locate",),
    "commands.mesh": ("analyse_mesh",),
    "commands.place": ("place_sites",),
    "commands.models": ("list_models", "load_model"),
    "commands.predict": ("predict", "predict_file"),
    "commands.terrain": ("build_terrain", "terrain_info"),
    "commands.terrain_get": ("get_terrain",),
    "commands.train": ("train",),
    "core.errors": ("InputError",),
    "fading.margins": ("fade_margin_db",),
    "model.trained": ("Model",),
}
__all__ = [
    "Campaign",
    "InputError",
    "Model",
    "analyse_fading",
    "analyse_link",
    "analyse_mesh",
    "benchmark",
    "build_terrain",
    "calibrate",
    "check",
    "convert",
    "demo",
    "fade_margin_db",
    "feature_table",
    "get_dataset",
    "get_terrain",
    "list_datasets",
    "list_models",
    "load_campaign",
    "load_model",
    "locate",
    "map_coverage",
    "place_sites",
    "predict",
    "predict_file",
    "run",
    "serve_app",
    "terrain_info",
    "train",
]

# numba would take a mere folder named coverage, such as a map's, for the package of that name, and fail to import.
if "coverage" not in sys.modules and (_found := find_spec("coverage")) and _found.origin is None:
    sys.modules["coverage"] = None  # type: ignore[assignment]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"pl_ml.{home}"), name)
    raise AttributeError(f"module 'pl_ml' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

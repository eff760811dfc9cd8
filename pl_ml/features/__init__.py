"""Links and terrain to named feature columns."""

from pl_ml.features import exposure, geometry, land_cover, obstacles, profile, surroundings, terrain_models  # noqa: F401  (they register their builders)
from pl_ml.features.catalogue import Scene, feature_builder

__all__ = ["Scene", "feature_builder"]

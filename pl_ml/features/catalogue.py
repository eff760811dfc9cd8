"""The catalogue of feature builders, and what a builder is given."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

import pandas as pd
from numpy.typing import ArrayLike

from pl_ml.core.arrays import Ints
from pl_ml.core.errors import check_names
from pl_ml.terrain.layers import LAYERS, Terrain
from pl_ml.terrain.profiles import Profiles


@dataclass
class Scene:
    """A batch of links with its terrain: what a feature builder is given.

    Attributes:
        links: One row for each link, with the standard columns, `distance_km` and, given coordinates,
            `bearing_deg`.
        terrain: The rasters or the profile table under the links.
    """

    links: pd.DataFrame
    terrain: Terrain
    _profiles: Profiles | None = field(default=None, init=False, repr=False)

    @property
    def profiles(self) -> Profiles:
        # Python 3.11's cached_property has one lock for all scenes, so only one thread could sample at a time.
        """The terrain profile of each link, sampled on first use."""
        if self._profiles is None:
            self._profiles = self.terrain.profiles(self.links)
            if self.terrain.observer:
                self.terrain.observer(self.terrain, self.links, self._profiles)
        return self._profiles

    def _with_links(self, links: pd.DataFrame, path: Ints) -> "Scene":
        """A scene of other links, each along the `path` of this number. They are in this scene's order."""
        other = Scene(links, self.terrain)
        if self.terrain.has_profiles:
            other._profiles = self.profiles if len(path) == len(self.links) else self.profiles.take(path)
        return other


Build = Callable[[Scene], Mapping[str, ArrayLike]]
B = TypeVar("B", bound=Build)


@dataclass(frozen=True)
class Builder:
    build: Build
    needs: tuple[str, ...]

    @property
    def is_users(self) -> bool:
        function = self.build.func if isinstance(self.build, partial) else self.build
        return not (function.__module__ or "").startswith("pl_ml.")  # Code run by exec has no module.

    def can_run(self, terrain: Terrain) -> bool:
        return not self.needs or not terrain.layers.isdisjoint(self.needs)


BUILDERS: dict[str, Builder] = {}


def find_builder(name: str) -> Builder | None:
    """The builder of that name, if there is one. Keywords for it may follow the name as a JSON object."""
    plain, brace, keywords = name.partition("{")
    if (found := BUILDERS.get(plain)) is None or not brace:
        return found
    return Builder(partial(found.build, **json.loads(brace + keywords)), found.needs)


def can_build(name: str, terrain: Terrain) -> bool:
    return (builder := find_builder(name)) is not None and builder.can_run(terrain)


def feature_builder(name: str, needs: Sequence[str] = ()) -> Callable[[B], B]:
    """Register a function from a `Scene` to named columns, each with one value for each link.

    A link's values must not depend on the other links of its batch.

    Args:
        name: The name by which `features` or --features selects the builder.
        needs: Terrain layers, of which it needs at least one: "ground", "obstacles", "buildings", "clutter"
            or "end-heights". Empty if it needs none.

    Returns:
        A decorator that registers the function and returns it unchanged.

    Raises:
        InputError: If a layer is unknown.
    """
    check_names("terrain layer", needs, LAYERS)

    def register(build: B) -> B:
        BUILDERS[name] = Builder(build, tuple(needs))
        return build

    return register

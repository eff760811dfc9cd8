"""Saying which of the given terrain a model does not use."""

import logging
from collections.abc import Collection, Mapping
from typing import Any

from pl_ml.classical.catalogue import FORMULAS, Formula
from pl_ml.core.errors import some_of
from pl_ml.terrain.layers import Terrain

GROUND, BUILDINGS, CLASSES = "ground", "obstacles", "clutter"
_OF_BUILDINGS = {"path_roof_m", "path_spacing_m", "path_built_percent", "obstacle_height_m"}
# What each of the project's feature builders reads. Any other may read everything.
_READ_BY = {
    "geometry": set(),
    "heights": {GROUND},
    "itm": {GROUND},
    "profile": {GROUND, BUILDINGS},
    "obstacles": {GROUND, BUILDINGS},
    "surroundings": {BUILDINGS, CLASSES},
    "land-cover": {CLASSES},
}


def used_by_formula(formula: Formula, parameters: Mapping[str, Any], terrain: Terrain) -> set[str]:
    if formula.reads_clutter:
        buildings = {BUILDINGS} if terrain.adds_buildings else set()
        return {GROUND} | buildings | ({CLASSES} if terrain.adds_cover_heights else set())
    columns = {column for name, column in formula.terrain_columns.items() if name not in parameters}
    if "rx_clutter_class" in columns:
        classes = {CLASSES} if parameters.get("clutter_db") else set()
        return {GROUND} | classes | ({BUILDINGS} if terrain.adds_buildings else set())
    used = {GROUND} if formula.needs_profile or columns - _OF_BUILDINGS else set()
    if columns & _OF_BUILDINGS or (terrain.adds_buildings and _OF_BUILDINGS.intersection(formula.inputs)):
        used.add(BUILDINGS)
    return used


def used_by_builders(names: Collection[str], terrain: Terrain) -> set[str]:
    by_p1812 = used_by_formula(FORMULAS["p1812"], {}, terrain)
    known = _READ_BY | {"p1812": by_p1812, "excess-loss": by_p1812}
    return set().union(*(known.get(name, {GROUND, BUILDINGS, CLASSES}) for name in names))


def without_unused(used: Collection[str], terrain: Terrain) -> Terrain:
    """Drop what would only change a profile's steps. A building raster on bare ground has always set them."""
    layers = terrain.layers if CLASSES in used else terrain.layers - {"land-cover"}
    sets_steps = terrain.adds_buildings and not terrain.has_footprints
    if BUILDINGS not in used and GROUND in layers and not sets_steps:
        layers -= {BUILDINGS, "buildings"}
    return terrain.only(layers)


def _source(layer: str, terrain: Terrain) -> str:
    if layer == GROUND:
        return f"the ground between the two ends ({'--dem' if terrain.dem else '--profiles'})"
    if layer == CLASSES:
        return "the land cover (--clutter)"
    flag = "--buildings" if terrain.buildings else "--dsm" if terrain.dsm else "clutter_m in --profiles"
    return f"the building heights ({flag})"


def _why_not_p1812(layer: str, terrain: Terrain) -> str:
    if layer == CLASSES and not terrain.cover:
        return (
            "the meaning of its classes is unknown. "
            "Give --clutter-legend worldcover, corine, nlcd, or a table with class and height_m"
        )
    if terrain.table is not None:
        return "the profiles have their own clutter_m"
    if terrain.dsm:
        return "--dsm includes roofs and trees already"
    return "the DEM includes roofs and trees already. To add them to the bare ground, give a DEM of that"


def unused_layers(used: Collection[str], terrain: Terrain) -> list[str]:
    return [layer for layer in (GROUND, BUILDINGS, CLASSES) if layer in terrain.layers and layer not in used]


def report_unused(used: Mapping[str, Collection[str]], terrain: Terrain) -> None:
    """`used` has the layers that each model uses. Among several, it is no surprise that some use less."""
    for layer in unused_layers((), terrain):
        if not (names := [name for name, layers in used.items() if layer not in layers]):
            continue
        text = f"{some_of(names)} {'does' if len(names) == 1 else 'do'} not use {_source(layer, terrain)}"
        if any(name.startswith("p1812") for name in names):
            text += f"{':' if len(names) == 1 else '. For p1812,'} {_why_not_p1812(layer, terrain)}"
        elif len(names) == len(used):
            text += ". p1812 can, and so can a learned model whose features include it"
        terrain.say_once(f"{text}.", logging.WARNING if len(names) == len(used) else logging.INFO)


def report_unused_in_link(used: Mapping[str, Collection[str]], terrain: Terrain) -> None:
    """The clearance of a link uses the ground and the buildings, whatever its models do."""
    if BUILDINGS in terrain.layers and not terrain.adds_buildings:
        terrain.say_once(f"The clearance does not use --buildings: {_why_not_p1812(BUILDINGS, terrain)}.")
    if any(CLASSES in layers for layers in used.values()):
        terrain.say_once("Only p1812 uses the land cover (--clutter): the clearance and other models do not.")
    else:
        report_unused({name: {GROUND, BUILDINGS} for name in sorted(used, key="p1812".__ne__)}, terrain)


def report_untrained(layers: Collection[str], terrain: Terrain) -> None:
    """`layers` are those that a model was trained with."""
    for layer in unused_layers(layers, terrain):
        terrain.say_once(
            f"The model does not use {_source(layer, terrain)}, since it was trained without. "
            "To use that, train it again."
        )

"""The maps of a mesh and of a choice of sites."""

from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
import pandas as pd

from pl_ml.core.arrays import Floats
from pl_ml.core.geodesy import wrap_deg
from pl_ml.planning.mesh import Mesh
from pl_ml.planning.placing import Placement
from pl_ml.report.coverage.kmz import add_element
from pl_ml.report.coverage.page import target_marks
from pl_ml.report.coverage.web_map import Marks, web_map
from pl_ml.terrain.layers import Terrain

_MOST_LISTED = 200
_PLACE = ["tx_lat", "tx_lon"]


def _ends(links: pd.DataFrame, sites: pd.DataFrame) -> Floats:
    places = sites.set_index("tx_id")[_PLACE]
    return np.hstack([places.loc[links.from_id], places.loc[links.to_id]]).astype(float)


def _lines(title: str, colour: str, links: pd.DataFrame, sites: pd.DataFrame) -> Marks:
    notes = [
        f"{link.from_id} – {link.to_id}: {link.distance_km:.1f} km, margin {link.margin_db:+.1f} dB, "
        f"chance {link.probability:.0%}"
        for link in links.itertuples()
    ]
    return Marks(f"{title}: {len(links):,}", colour, _ends(links, sites), notes)


def _masts(title: str, colour: str, sites: pd.DataFrame) -> Marks:
    return Marks(f"{title}: {len(sites):,}", colour, sites[_PLACE].to_numpy(float), sites.tx_id.tolist(), "^")


def _mesh_marks(mesh: Mesh) -> list[Marks]:
    links, nodes = mesh.links, mesh.nodes
    sure = links.probability >= 0.9
    main = (nodes.island == 1) & (nodes.neighbours > 0)
    return [
        _lines("Links that may close", "#9aa5b1", links[~links.closes & (links.probability > 0.1)], nodes),
        _lines("Links that close, with a chance under 90%", "#e69f00", links[links.closes & ~sure], nodes),
        _lines("Links that close", "#0072b2", links[links.closes & sure], nodes),
        _masts("Nodes", "#ffffff", nodes[main & ~nodes.splits_network]),
        _masts("Nodes that hold the network together", "#d55e00", nodes[main & nodes.splits_network]),
        _masts("Nodes cut off from the largest island", "#1f2933", nodes[~main]),
    ]


def mesh_page(mesh: Mesh, terrain: Terrain) -> str:
    nodes = mesh.nodes[["tx_id", "island", "neighbours", "most_hops"]].head(_MOST_LISTED)
    tables = {"Nodes": nodes.rename(columns={"tx_id": "node", "most_hops": "most hops"})}
    return web_map("Mesh", mesh.summary, terrain, _mesh_marks(mesh), tables=tables, credits=terrain.credits)


def mesh_kml(mesh: Mesh, credits: list[str]) -> bytes:
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = add_element(root, "Document", name="Mesh", description=" ".join([mesh.summary, *credits]))
    groups = [marks for marks in _mesh_marks(mesh) if len(marks.places)]
    for k, marks in enumerate(groups):
        # KML writes a colour as opacity, blue, green and red.
        colour = f"ff{marks.colour[5:7]}{marks.colour[3:5]}{marks.colour[1:3]}"
        style = SubElement(document, "Style", id=f"style-{k}")
        add_element(style, "IconStyle", color=colour)
        add_element(style, "LineStyle", color=colour, width=2)
    for k, marks in enumerate(groups):
        folder = add_element(document, "Folder", name=marks.title)
        for row, note in zip(marks.places, marks.notes, strict=True):
            placemark = add_element(folder, "Placemark", name=note, styleUrl=f"#style-{k}")
            coordinates = " ".join(f"{wrap_deg(lon):.7f},{lat:.7f}" for lat, lon in row.reshape(-1, 2))
            if marks.shape:
                add_element(placemark, "Point", coordinates=coordinates)
            else:
                add_element(placemark, "LineString", tessellate=1, coordinates=coordinates)
    return tostring(root, "utf-8", xml_declaration=True)


def placement_page(result: Placement, candidates: Floats, terrain: Terrain) -> str:
    existing = result.plan.head(len(result.plan) - len(result.chosen))
    predicted = result.targets[result.targets.rx_lat.notna() & result.targets.rx_lon.notna()]
    marks = [Marks(f"Candidates: {len(candidates):,}", "#c9b79c", candidates)]
    if result.backhaul is not None:
        marks.append(_lines("Backhaul", "#0072b2", result.backhaul, result.plan))
    marks += [*target_marks(predicted), _masts("Existing sites", "#ffffff", existing)]
    marks.append(_masts("New sites", "#e69f00", result.chosen))
    tables = {
        "New sites": result.chosen[["tx_id", "adds_targets"]].set_axis(["site", "adds targets"], axis=1)
    }
    return web_map("Where to build", result.summary, terrain, marks, tables=tables, credits=terrain.credits)

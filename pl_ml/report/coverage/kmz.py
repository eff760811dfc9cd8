"""The received power for Google Earth: an overlay, its legend and the sites."""

import io
import re
import zipfile
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable

from pl_ml.core.geodesy import wrap_deg
from pl_ml.coverage.layers import View
from pl_ml.report.coverage.scene import MapScene, image_bytes
from pl_ml.report.style import draw


def add_element(parent: Element, tag: str, **children: object) -> Element:
    element = SubElement(parent, tag)
    for name, text in children.items():
        SubElement(element, name).text = re.sub(r"[\x00-\x1f]", " ", str(text))
    return element


def _overlay(view: View, scale: ScalarMappable, threshold_dbm: float) -> bytes:
    """An overlay must lie along meridians and parallels, so the view is sampled anew."""
    south, west, north, east = view.grid.box_deg
    down, across = ((np.arange(count) + 0.5) / count for count in view.grid.whole.shape)
    lon, lat = np.meshgrid(west + across * (east - west), north - down * (north - south))
    level_dbm = view.layers_at(lat, lon)("rx_power")
    colours = scale.to_rgba(level_dbm, bytes=True)
    colours[..., 3] = np.where(np.isnan(level_dbm), 0, np.where(level_dbm >= threshold_dbm, 200, 70))
    return image_bytes(colours, "png")


def kmz(scene: MapScene) -> bytes:
    scale = scene.scale("rx_power")
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = add_element(
        root, "Document", name="Coverage", description=" ".join([scene.result.summary, *scene.credits])
    )
    overlays = {}
    for number, view in enumerate(scene.views, 1):
        file_name = "rx_power.png" if number == 1 else f"rx_power_{number}.png"
        overlays[file_name] = _overlay(view, scale, scene.job.threshold_dbm)
        south, west, north, east = view.grid.box_deg
        ground = add_element(document, "GroundOverlay", name="Received power")
        add_element(ground, "Icon", href=file_name)
        add_element(ground, "LatLonBox", north=north, south=south, east=east, west=west)
    screen = add_element(document, "ScreenOverlay", name="Legend")
    add_element(screen, "Icon", href="legend.png")
    for tag in ("overlayXY", "screenXY"):
        SubElement(screen, tag, x="0", y="1", xunits="fraction", yunits="fraction")
    for kind, marks in scene.markers.groupby("kind", sort=False):
        folder = add_element(document, "Folder", name=f"{kind}s".capitalize())
        for mark in marks.itertuples():
            placemark = add_element(folder, "Placemark", name=mark.name)
            add_element(placemark, "Point", coordinates=f"{wrap_deg(mark.lon):.7f},{mark.lat:.7f}")

    def legend(axes: Axes) -> None:
        axes.figure.colorbar(scale, cax=axes, extend="both", label="Received power (dBm)")

    members = {
        "doc.kml": tostring(root, "utf-8", xml_declaration=True),
        **overlays,
        "legend.png": draw(legend, (0.95, 2.4)),
    }
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return file.getvalue()

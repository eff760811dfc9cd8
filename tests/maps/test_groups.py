import json
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import rasterio
from matplotlib.image import imread
from rasterio.transform import Affine
from simulated import GEOD, masts

import pl_ml
from pl_ml.commands.map_files import check_map_folder
from pl_ml.core.errors import InputError
from pl_ml.coverage.grid import Grid
from pl_ml.coverage.layers import View, empty_views, span
from pl_ml.report.coverage.geotiffs import geotiffs


def grid_of(width, height):
    return Grid("EPSG:32632", Affine(10, 0, 500_000, 0, -10, 5_000_000), width, height)


def test_distant_sites_are_each_drawn_in_full():
    sites = masts([0, 2000])
    result = pl_ml.map_coverage(
        "free-space", sites, radius_km=2, resolution_m=100, threshold_dbm=-61.53, suggest=4, out="map"
    )
    rings = json.loads(Path("map/contours.geojson").read_text())["features"][1]["geometry"]["coordinates"]
    areas_km2 = [GEOD.polygon_area_perimeter(*np.transpose(ring))[0] / 1e6 for [ring] in rings]
    assert areas_km2 == pytest.approx([np.pi] * 2, rel=0.02)
    with zipfile.ZipFile("map/map.kmz") as archive:
        kml = ElementTree.fromstring(archive.read("doc.kml"))
    assert [float(west.text) for west in kml.iterfind(".//{*}west")] == pytest.approx(sites.tx_lon, abs=0.05)
    assert result.suggestions["rank"].tolist() == [1, 2, 3, 4]
    assert sorted(result.suggestions.rx_lon) == pytest.approx(sites.tx_lon.repeat(2), abs=0.05)
    coloured = np.ptp(imread("map/map.png")[..., :3], axis=2) > 0.05
    assert min(half.mean() for half in np.array_split(coloured, 2, axis=1)) > 0.25
    with rasterio.open("map/rx_power.tif") as file:
        assert file.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert file.get_tag_item(f"BLOCK_OFFSET_{file.width // 512}_0", "TIFF", 1) is None


def test_a_view_holds_the_pixels_at_its_own_centres():
    grid = grid_of(30_000, 300)
    boxes = np.array([[3, 7, 2504, 290], [2000, 7, 4501, 290], [29_000, 100, 29_990, 300]])
    views = empty_views(grid, boxes, ["column", "row"])
    for window in grid.tiles():
        for view in views:
            view.add(window, dict(zip(("column", "row"), window.centres, strict=True)))
    assert [view.step for view in views] == [3, 1]
    for view in views:
        wanted = grid.pixels(*view.grid.places(*view.grid.whole.centres))
        assert np.allclose([view.layers["column"], view.layers["row"]], wanted, atol=0.01, rtol=0)


def test_layers_of_a_kind_share_a_scale():
    layers = {"rx_power": [-75, -61], "today_rx_power": [-109, -90], "rx_power_800mhz": [-70, np.nan]}
    layers |= {"change": [0, 3], "change_800mhz": [0, -6], "sinr_change": [1, 0]}
    views = [View(grid_of(2, 1), 1, {name: np.array([row], float) for name, row in layers.items()})]
    assert [span(views, name) for name in layers] == [(-110, -60)] * 3 + [(-6, 6)] * 3


@pytest.mark.parametrize(("side", "has_overviews"), [(300, False), (2100, True)])
def test_a_count_of_zero_is_a_value_and_a_large_map_has_overviews(tmp_path, side, has_overviews):
    grid = grid_of(side, side)
    with geotiffs(tmp_path, grid, ["site_count"]) as write:
        for window in grid.tiles():
            write(window, {"site_count": np.where(window.centres[0] < 1, np.nan, 0)})
    with rasterio.open(tmp_path / "site_count.tif") as file:
        assert file.read(1, masked=True).count() == side * (side - 1)
        assert bool(file.overviews(1)) == has_overviews


def test_a_bands_layer_may_not_replace_an_input(tmp_path):
    (dem := tmp_path / "change_1800mhz.tif").touch()
    with pytest.raises(InputError, match="is one of the inputs"):
        check_map_folder(tmp_path, [dem])

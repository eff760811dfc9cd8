"""Files that hold something besides the ground's height."""

import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
from rasterio import Affine
from rasterio.enums import ColorInterp
from simulated import raster

import pl_ml

LINK = pd.DataFrame({"tx_lat": [47.95], "tx_lon": 11.01, "rx_lat": 47.95, "rx_lon": 11.09})
RADIO = {"tx_height_m": 30, "rx_height_m": 1.5, "frequency_mhz": 900}
GRID = {"crs": "EPSG:4326", "transform": Affine(0.001, 0, 11, 0, -0.001, 48), "width": 100, "height": 100}
GROUND = np.full((100, 100), 600.0)
GAP = np.broadcast_to(np.abs(np.arange(100) - 50) < 15, (100, 100))


def ground_m(dem, **sources):
    campaign = pl_ml.load_campaign(LINK, dem=dem, **sources)
    return campaign.terrain.profiles(campaign.links).ground_m


def is_600_with_a_void(heights_m):
    return np.isnan(heights_m).any() and set(heights_m[~np.isnan(heights_m)]) == {600}


def bands(name, layers, dtype="float32", driver="GTiff", **facts):
    with rasterio.open(name, "w", driver, count=len(layers), dtype=dtype, **GRID) as file:
        for fact, value in facts.items():
            setattr(file, fact, value)
        file.write(np.array(layers).astype(dtype))
    return name


def project(finer, height_m):
    Path("project").mkdir()
    bands("project/dem.tif", [GROUND])
    raster(f"project/{finer}", np.full((300, 300), height_m), 11, 48, 0.0004)
    return "project"


@pytest.mark.parametrize(
    "name", ["ESA_WorldCover_10m_Map.tif", "HillSha_dem1.tif", "Slope_tif1.tif", "canopy.tif"]
)
def test_a_finer_layer_of_another_kind_is_skipped(name):
    assert set(ground_m(project(name, 10))) == {600}


def test_a_finer_survey_wins_whatever_its_name(caplog):
    assert set(ground_m(project("north_slope.tif", 610))) == {610}
    assert "apart" not in caplog.text


def test_a_finer_file_far_from_the_coarser_is_warned_of(caplog):
    ground_m(project("output.tif", 10))
    assert "typically 590 m apart" in caplog.text


@pytest.mark.parametrize("dtype", ["float32", "int16"])
def test_an_alpha_band_hides_cells(dtype):
    kinds = [ColorInterp.gray, ColorInterp.alpha]
    assert is_600_with_a_void(ground_m(bands("a.tif", [GROUND * ~GAP, 255 * ~GAP], dtype, colorinterp=kinds)))


@pytest.mark.parametrize("word", ["*", "NA", "nan", "null"])
def test_a_word_in_an_ascii_grid_is_a_void(word):
    header = "ncols 100\nnrows 100\nxllcorner 11\nyllcorner 47.9\ncellsize 0.001\nNODATA_value -32768\n"
    Path("a.asc").write_text(header + "\n".join(map(" ".join, np.where(GAP, word, "600"))) + "\n")
    assert is_600_with_a_void(ground_m("a.asc", raster_crs="EPSG:4326"))


def test_a_gap_stays_a_void_in_a_vrt_of_a_vrt():
    def vrt(name, sources):
        placed = "".join(
            f'<SimpleSource><SourceFilename relativeToVRT="1">{file}</SourceFilename>'
            + "".join(f'<{r}Rect xOff="{left}" yOff="0" xSize="{size}" ySize="100"/>' for r in ("Src", "Dst"))
            + "</SimpleSource>"
            for file, left, size in sources
        )
        Path(name).write_text(
            '<VRTDataset rasterXSize="100" rasterYSize="100"><SRS>EPSG:4326</SRS>'
            "<GeoTransform>11,0.001,0,48,0,-0.001</GeoTransform>"
            f'<VRTRasterBand dataType="Float32" band="1">{placed}</VRTRasterBand></VRTDataset>'
        )
        return name

    bands("a.tif", [GROUND])
    inner = vrt("inner.vrt", [("a.tif", 0, 30), ("a.tif", 70, 30)])
    assert is_600_with_a_void(ground_m(vrt("outer.vrt", [(inner, 0, 100)])))


def test_a_named_band_colours_as_floats_and_a_tar_archive_give_the_heights():
    assert set(ground_m(bands("a.tif", [0 * GROUND, GROUND], descriptions=["slope", "Elevation (m)"]))) == {
        600
    }
    terrarium = [np.full((100, 100), byte) for byte in (*divmod(32768 + 600, 256), 0)]
    assert set(ground_m(bands("b.tif", terrarium))) == {600}
    with tarfile.open("rasters.tar.gz", "w:gz") as tar:
        tar.add("a.tif")
    assert set(ground_m("rasters.tar.gz")) == {600}


def test_a_short_envi_file_and_a_shaded_relief_are_refused():
    file = Path(bands("a.img", [GROUND], driver="ENVI"))
    file.write_bytes(file.read_bytes()[:15_000])
    for dem, cause in (
        (file, "cut short"),
        (bands("a_hillshade.tif", [GROUND / 4], "uint8"), "shaded relief"),
    ):
        with pytest.raises(pl_ml.InputError, match=cause):
            ground_m(dem)


@pytest.mark.parametrize(
    ("layer", "values", "warning"),
    [
        ("dem", GROUND * ~GAP, "cliffs drop to exactly 0 m"),
        ("dsm", 25 * GAP, "600 m under the DEM"),
        ("buildings", GROUND + 25 * GAP, "give it as --dsm"),
        ("buildings", 255 * GAP, "looks like a mask"),
    ],
)
def test_a_raster_that_seems_to_be_something_else_is_warned_of(layer, values, warning, caplog):
    sources = {"dem": bands("dem.tif", [GROUND]), layer: bands("other.tif", [values])}
    pl_ml.predict("p1812", LINK, constants=RADIO, **sources)
    assert warning in caplog.text

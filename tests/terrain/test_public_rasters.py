"""Rasters as they are downloaded, and the water in them."""

import gzip
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
from rasterio.transform import Affine
from simulated import ROOT, links

import pl_ml
from pl_ml.terrain import water
from pl_ml.terrain.rasters import Raster

CASES = ROOT / "tests/cases"
STEP = 1 / 1200
RIDGE = np.tile(200 + 60 * np.exp(-(((np.arange(120) - 60) / 8) ** 2)), (60, 1))


def write(path, values, west=8.0, north=47.05, step=STEP, crs="EPSG:4326", after=None, **options):
    values = values if values.ndim == 3 else values[None]
    shape = dict(zip(("count", "height", "width"), values.shape, strict=True))
    Path(path).parent.mkdir(exist_ok=True)
    transform = Affine(step, 0, west, 0, -step, north)
    with rasterio.open(
        path, "w", crs=crs, transform=transform, dtype=values.dtype, **shape, **options
    ) as out:
        out.write(values)
        for name, value in (after or {}).items():
            setattr(out, name, value)
    return Path(path)


def along_row(path, row=30, columns=range(120), west=8.0, north=47.05, **options):
    """What is read at the centres of some cells."""
    lon = west + STEP * (np.array(columns) + 0.5)
    return Raster(Path(path), **{"dem": True} | options).at(
        np.full(len(lon), north - STEP * (row + 0.5)), lon
    )


def loss_db(case, dem, **sources):
    table = pl_ml.predict("itm", CASES / case / "links.csv", dem=CASES / case / dem, **sources)
    return table.predicted_path_loss_db.tolist()


@pytest.mark.parametrize(
    ("case", "dem", "sources", "expected_db"),
    [
        ("dem-folder-with-masks", "aster", {}, [147.33]),
        ("dem-folder-with-masks", "alos.zip", {}, [147.33]),
        ("dem-in-feet", "metres.tif", {}, [147.22]),
        ("dem-in-feet", "feet_band_unit.tif", {}, [147.22]),
        ("dem-in-feet", "feet_compound_crs.tif", {}, [147.22]),
        ("dem-rgb", "metres.tif", {}, [147.39]),
        ("dem-rgb", "terrarium.tif", {}, [147.39]),
        ("dem-32767", "clean.tif", {}, [147.33]),
        ("dem-32767", "marked.tif", {}, [147.33]),
        ("asc-tiles", "asc_folder", {}, [147.33]),
        ("asc-tiles", "no_prj.asc", {"raster_crs": "EPSG:4326"}, [147.33]),
        ("vrt-missing-tile", "whole.vrt", {}, [147.33, 146.66]),
        ("dem-sea-floor", "surface.tif", {}, [147.11, 139.84]),
        ("dem-sea-floor", "shallow.tif", {"sea": True}, [147.11, 139.84]),
        ("dem-sea-floor", "deep.tif", {"sea": True}, [147.11, 139.84]),
        ("sea-as-no-data", "zero.tif", {}, [109.37]),
        ("sea-as-no-data", "no_data.tif", {"sea": True}, [109.37]),
    ],
)
def test_each_case_gives_the_loss_of_its_clean_raster(case, dem, sources, expected_db, caplog):
    assert loss_db(case, dem, **sources) == pytest.approx(expected_db, abs=0.01)
    assert "WARNING" not in caplog.text


@pytest.mark.parametrize(
    ("dem", "message"),
    [
        ("vrt-missing-tile/moved.vrt", "lacks the tile gone1.tif, gone2.tif"),
        ("terrain-info-traceback/moved.vrt", "lacks the tile gone.tif"),
        ("terrain-info-traceback/cut.tif", "damaged or cut short"),
        ("asc-tiles/no_prj.asc", "--raster-crs EPSG:4326"),
        ("dem-folder-with-masks/aster/ASTGTMV003_N47E008_num.tif", "only a side layer"),
    ],
)
def test_both_commands_refuse_what_has_no_heights(cli, dem, message):
    predict = ["predict", "itm", CASES / "dem-rgb/links.csv", "--out", "out.csv", "--dem"]
    for command in (predict, ["terrain", "info"]):
        result = cli(*command, CASES / dem)
        assert result.exit_code == 2
        assert message in " ".join(result.stderr.split())


def test_info_gives_true_heights_and_extents(cli):
    assert "-180.50000 to 180.50000" in cli("terrain", "info", CASES / "global-extent/globe.tif").stdout
    facts = pl_ml.terrain_info(CASES / "dem-folder-with-masks/alos.zip").facts
    assert (facts["lowest_m"], facts["highest_m"], facts["tiles"]) == (200, 260, 1)
    for name, wests, span in (("world", (-180, -90, 0, 90), (-180, 180)), ("pacific", (90, -180), (90, 270))):
        for i, west in enumerate(wests):
            write(f"{name}/{i}.tif", np.ones((9, 9), "i2"), west, 45, 10)
        facts = pl_ml.terrain_info(name).facts
        assert (facts["west"], facts["east"]) == pytest.approx(span)


def test_the_system_can_be_stated_in_a_campaign_file_but_must_suit_the_raster():
    shutil.copytree(CASES / "asc-tiles", ".", dirs_exist_ok=True)
    Path("campaign.toml").write_text(
        'measurements = "links.csv"\n[terrain]\ndem = "no_prj.asc"\nraster_crs = "EPSG:4326"'
    )
    assert pl_ml.predict("itm", "campaign.toml").predicted_path_loss_db.item() == pytest.approx(
        147.33, abs=0.01
    )
    for crs, message in (("EPSG:27700", "does not suit"), ("British", "not a map's coordinate system")):
        with pytest.raises(pl_ml.InputError, match=message):
            pl_ml.predict("itm", "campaign.toml", raster_crs=crs)


@pytest.mark.parametrize("layer", ["dem", "dsm", "buildings"])
@pytest.mark.parametrize(
    ("stored", "declared"),
    [
        (RIDGE / 0.3048, {"units": ["ft"]}),
        (RIDGE * 3937 / 1200, {"units": ["Foot_US"]}),
        ((RIDGE * 100).round().astype("i4"), {"units": ["cm"]}),
        (
            ((RIDGE / 0.3048 - 500) * 50).round().astype("i2"),
            {"units": ["feet"], "scales": [0.02], "offsets": [500]},
        ),
        (np.array([0 * RIDGE, RIDGE]), {"descriptions": ["num", "elevation"]}),
    ],
)
def test_units_scales_and_bands(stored, declared, layer):
    read_m = along_row(write("a.tif", stored, after=declared), dem=layer == "dem", layer=layer)
    assert read_m == pytest.approx(RIDGE[0], abs=0.006)


def test_a_grid_in_feet_with_no_unit_for_its_heights_warns_and_can_be_told(caplog):
    path = write("a.tif", RIDGE / 0.3048006, 3_100_000, 1_700_000, 100, "EPSG:2232")
    assert pl_ml.terrain_info(path).facts["highest_m"] == pytest.approx(853.02, abs=0.01)
    assert "--raster-crs EPSG:2232+6360" in caplog.text
    assert pl_ml.terrain_info(path, raster_crs="EPSG:2232+6360").facts["highest_m"] == pytest.approx(260)


@pytest.mark.parametrize(
    ("dtype", "marker"), [("u2", 65535), ("i2", 32767), ("i2", -9999), ("f4", 3.4e38), ("f4", -999)]
)
def test_a_marker_is_a_void_even_where_scaling_would_make_it_a_height(dtype, marker):
    stored = np.full((60, 120), 2000, dtype)
    stored[:, 50:70] = marker
    path = write("a.tif", stored, after={"scales": [0.1]})
    assert along_row(path, columns=[10, 60]) == pytest.approx([200, np.nan], nan_ok=True)


def test_class_numbers_are_not_heights():
    assert along_row(write("a.tif", np.full((60, 120), 11100, "i2")), columns=[5], dem=False) == [11100]


def test_terrain_rgb_is_decoded_and_its_transparent_part_is_a_void():
    codes = ((RIDGE + 10_000) * 10).round().astype(int)
    alpha = np.broadcast_to(255 * (np.arange(120) < 100), codes.shape)
    colours = np.array([codes >> 16, codes >> 8 & 255, codes & 255, alpha], "u1")
    read_m = along_row(write("a.png", colours))
    assert read_m[:100] == pytest.approx(RIDGE[0, :100], abs=0.051)
    assert np.isnan(read_m[100:]).all()


@pytest.mark.parametrize("kind", ["photograph", "grey", "tinted"])
def test_a_picture_is_refused_alone_and_skipped_beside_heights(kind):
    shade = 130 + (RIDGE - 200) / 3  # Reds that Terrarium uses too.
    noise = np.random.default_rng(0).integers(128, 150, (3, 60, 120))
    colours = {"photograph": noise, "grey": [shade] * 3, "tinted": [shade, shade + 20, shade - 50]}[kind]
    with pytest.raises(pl_ml.InputError, match="is a picture"):
        along_row(write("tiles/z.tif", np.array(colours).astype("u1")))
    write("tiles/a.tif", RIDGE)
    assert along_row("tiles") == pytest.approx(RIDGE[0])


def test_a_side_word_alone_does_not_cost_a_tile():
    write("tiles/west.tif", RIDGE[:, :60])
    write("tiles/west_slope.tif", 0 * RIDGE[:, :60])
    write("tiles/east_slope.tif", RIDGE[:, 60:], west=8.05)
    assert along_row("tiles") == pytest.approx(RIDGE[0])


@pytest.mark.parametrize("shift", [0, STEP / 2])
def test_two_files_that_disagree_are_both_named_and_two_that_agree_are_read(shift):
    write("tiles/first.tif", RIDGE)
    write("tiles/second.tif", RIDGE.round(), west=8 + shift)
    assert along_row("tiles") == pytest.approx(RIDGE[0], abs=0.5)
    write("tiles/second.tif", np.full(RIDGE.shape, 200.0), west=8 + shift)
    with pytest.raises(pl_ml.InputError, match=r"first\.tif and .*second\.tif cover the same ground"):
        along_row("tiles")


def test_neighbours_may_differ_along_their_seam():
    write("tiles/a.tif", RIDGE[:, :66])
    write("tiles/b.tif", RIDGE[:, 54:] + 5, west=8 + 54 * STEP)
    assert along_row("tiles", columns=[0, 119]) == pytest.approx([200, 205])


@pytest.mark.parametrize("name", ["a.bil", "a.img", "N47E008.hgt.gz"])
def test_other_formats_in_a_folder(name):
    if name.endswith(".gz"):
        Path("tiles").mkdir()
        Path("tiles", name).write_bytes(gzip.compress(np.full(1201**2, 200, ">i2").tobytes(), 1))
    else:
        write(f"tiles/{name}", RIDGE.astype("i2"))
    assert along_row("tiles", columns=[5]) == [200]


def test_a_vrt_has_voids_between_its_tiles_and_fails_with_a_damaged_one():
    shutil.copytree(CASES / "vrt-missing-tile", ".", dirs_exist_ok=True)
    text = Path("whole.vrt").read_text()
    Path("gap.vrt").write_text(
        text.replace('"2400"', '"3600"').replace('DstRect xOff="1200"', 'DstRect xOff="2400"')
    )
    assert along_row("gap.vrt", columns=[5, 1800, 2405]) == pytest.approx([200, np.nan, 200], nan_ok=True)
    Path("outer.vrt").write_text(text.replace("east.tif", "moved.vrt"))
    with pytest.raises(pl_ml.InputError, match=r"gone1\.tif"):
        along_row("outer.vrt")
    for damaged in (Path("east.tif").read_bytes()[:9000], b"<html>Not found</html>"):
        Path("east.tif").write_bytes(damaged)
        with pytest.raises(pl_ml.InputError, match=r"east\.tif"):
            pl_ml.terrain_info("whole.vrt")


@pytest.mark.parametrize("dem", ["shallow.tif", "deep.tif"])
def test_paths_well_below_sea_level_warn(cli, dem):
    case = CASES / "dem-sea-floor"
    result = cli("predict", "itm", case / "links.csv", "--dem", case / dem, "--out", "out.csv")
    assert " ".join(result.stderr.split()).count("If that is the sea floor, give --sea") == 1


@pytest.mark.parametrize("block", [16, 1024])
def test_sea_leaves_a_basin_and_a_void_in_the_hills_as_they_are(monkeypatch, block):
    monkeypatch.setattr(water, "BLOCK", block)
    ground_m = np.full((60, 120), 10.0)
    ground_m[:, :10] = ground_m[28:33, :40] = -60  # The sea, and a fjord.
    ground_m[10:50, 45:60] = -80
    ground_m[20:40, 63:77] = np.nan  # A lagoon.
    ground_m[:, 80:] = 900
    ground_m[20:40, 85:100] = ground_m[:, 110:] = np.nan
    path, columns = write("a.tif", ground_m), [5, 38, 42, 50, 70, 92, 115, 125]
    expected_m = [0, 0, 10, -80, 0, np.nan, np.nan, np.nan]
    assert along_row(path, columns=columns, sea=True) == pytest.approx(expected_m, nan_ok=True)
    # A small window sees the head of the fjord, and not its mouth.
    alone_m = [along_row(path, columns=[column], sea=True).item() for column in columns]
    assert alone_m == pytest.approx(expected_m, nan_ok=True)


@pytest.mark.parametrize("sea_m", [0, np.nan])
def test_sea_leaves_polders_as_land(sea_m):
    ground_m = np.tile(np.r_[[sea_m] * 50, 8, 8, [-4] * 68], (60, 1))
    assert along_row(write("a.tif", ground_m), columns=[10, 100], sea=True).tolist() == [0, -4]


def test_sea_leaves_the_jordan_valley_as_land(caplog):
    path = write("a.tif", RIDGE - 500, 35.5, 32.05)
    table = links(tx_lat=[32.02], tx_lon=35.51, rx_lat=32.02, rx_lon=35.55)
    assert pl_ml.feature_table(table, dem=path, sea=True).ground_rise_m.item() == pytest.approx(59.5, abs=0.1)
    assert "300 m below sea level. --sea leaves it as land" in caplog.text


def test_no_data_is_water_only_where_no_other_raster_has_land():
    write("tiles/fine.tif", np.tile(np.r_[[5.0] * 30, [np.nan] * 90], (60, 1)))
    write("tiles/coarse.tif", np.full((15, 15), 30.0), step=4 * STEP)
    assert along_row("tiles", columns=[10, 45, 100], sea=True).tolist() == [5, 30, 0]


def test_a_gap_between_low_tiles_is_sea():
    for name, column in (("a", 0), ("b", 90)):
        write(f"tiles/{name}.tif", np.full((60, 30), 10.0), west=8 + column * STEP)
    assert np.isnan(along_row("tiles", columns=[60]))
    assert along_row("tiles", columns=[60], sea=True) == [0]


def test_a_surface_model_has_water_too():
    case = CASES / "sea-as-no-data"
    table = pd.read_csv(case / "links.csv")
    found = pl_ml.predict("itm", table, dem=case / "no_data.tif", dsm=case / "no_data.tif", sea=True)
    assert found.predicted_path_loss_db.item() == pytest.approx(109.37, abs=0.01)


def test_a_vrt_takes_its_tiles_unit_and_refuses_their_side_layers():
    write("N47E008_dem.tif", RIDGE / 0.3048, after={"units": ["ft"]})
    write("N47E008_num.tif", 0 * RIDGE)

    def vrt(*layers):
        source = (
            '<SimpleSource><SourceFilename relativeToVRT="1">N47E008_{}.tif</SourceFilename></SimpleSource>'
        )
        Path("a.vrt").write_text(
            '<VRTDataset rasterXSize="120" rasterYSize="60"><SRS>EPSG:4326</SRS>'
            f'<GeoTransform>8,{STEP},0,47.05,0,{-STEP}</GeoTransform><VRTRasterBand dataType="Float32">'
            f"{''.join(map(source.format, layers))}</VRTRasterBand></VRTDataset>"
        )
        return "a.vrt"

    assert along_row(vrt("dem")) == pytest.approx(RIDGE[0])
    with pytest.raises(pl_ml.InputError, match="mixes side layers"):
        along_row(vrt("dem", "num"))


def test_a_damaged_zip_is_not_read_as_other_heights():
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.write(CASES / "asc-tiles/no_prj.asc", "a.asc")
    assert along_row("a.zip", columns=[60], crs="EPSG:4326") == pytest.approx([260])
    Path("a.zip").write_bytes(Path("a.zip").read_bytes().replace(b" 260", b" 960"))
    with pytest.raises(pl_ml.InputError, match=r"a\.zip is damaged"):
        along_row("a.zip", crs="EPSG:4326")

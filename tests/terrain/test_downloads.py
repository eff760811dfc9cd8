"""`auto` terrain, from a server on loopback."""

import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import open_data
import pandas as pd
import pytest
import rasterio

import pl_ml
from pl_ml.campaign import parts
from pl_ml.core.geodesy import GEOD
from pl_ml.terrain.downloads import cells
from pl_ml.terrain.paths import Knots

RADIO = {"frequency_mhz": 900, "tx_height_m": 30, "rx_height_m": 2}
INLAND = (44.3, -71.6, 44.4, -71.4)
SOUTHWARD = (44.1, -71.5, 43.9, -71.5)


def links(*ends):
    return pd.DataFrame(list(ends), columns=["tx_lat", "tx_lon", "rx_lat", "rx_lon"]).assign(**RADIO)


def loss_db(model, table, **sources):
    return pl_ml.predict(model, table, **sources).predicted_path_loss_db.to_numpy()


def ground_m(ends, **sources):
    campaign = pl_ml.load_campaign(links(ends), dem="auto", **sources)
    return campaign.terrain.profiles(campaign.links).ground_m


def hills(lat, lon):
    return 400 + 150 * np.sin(40 * lat) * np.cos(50 * lon)


def names(server):
    return sorted(name[22:25] + name[29:33] for name in server.tiles_asked)


def drive_test():
    east, north = np.random.default_rng(0).uniform(-0.1, 0.1, (2, 60))
    table = links(*[(44.5, -71.5, 44.5 + b, -71.5 + a) for a, b in zip(east, north, strict=True)])
    return table.assign(path_loss_db=160 + 35 * np.log10(np.hypot(east, north)))


@pytest.mark.slow
@pytest.mark.parametrize("edges", ["kept", "dropped"])
def test_itm_on_a_served_tile_matches_the_local_file_and_then_needs_no_server(server, shared, cli, edges):
    hgt = shared / "data/terrain/N44W072.hgt"
    with rasterio.open(hgt) as file:
        values = file.read(1).astype("float32")
        values = values if edges == "kept" else values[:-1, :-1]
        data = open_data.geotiff(values, file.transform, nodata=file.nodata, compress="none")
    stem = open_data.dem_stem("N44W072")
    server.files[f"/dem/{stem}/{stem}.tif"] = data
    table = links(*np.random.default_rng(0).uniform([44.02, -71.98] * 2, [44.98, -71.02] * 2, (50, 4)))
    table.to_csv("links.csv", index=False)
    assert cli("predict", "itm", "links.csv", "--dem", "auto", "--out", "first.csv").exit_code == 0
    local_db = loss_db("itm", table, dem=hgt)
    assert np.ptp(local_db) > 50
    assert pd.read_csv("first.csv").predicted_path_loss_db.to_numpy() == pytest.approx(local_db, abs=0.01)
    assert server.asked == [f"/dem/{stem}/{stem}.tif"]
    server.stop()
    assert cli("predict", "itm", "links.csv", "--dem", "auto", "--out", "again.csv").exit_code == 0
    assert Path("again.csv").read_bytes() == Path("first.csv").read_bytes()


def test_only_the_tiles_under_a_path_are_fetched(server):
    for name in ("N44W072", "N44W071", "N45W072", "N45W071"):
        server.add_dem(name, 100)
    assert ground_m((44.9, -71.3, 45.05, -70.7)) == pytest.approx(100)
    assert names(server) == ["N44W071", "N44W072", "N45W071"]


@pytest.mark.parametrize("size_deg", [0.05, 1, 3])
def test_a_paths_cells_are_those_of_its_geodesic(size_deg):
    rng = np.random.default_rng(1)
    for lat, lon in [(44.9, -71.1), (-0.1, 0.1), (-17, 179.9), (78, 15)] * 2:
        to_lon, to_lat, _ = GEOD.fwd(lon, lat, rng.uniform(0, 360), rng.uniform(1e3, 2e5 * size_deg))
        lons, lats = np.transpose(GEOD.npts(lon, lat, to_lon, to_lat, 5000, initial_idx=0, terminus_idx=0))
        # The ends are nudged off the borders of cells.
        right = set(map(tuple, np.floor(np.c_[lats, lons][1:] / size_deg).astype(int).tolist()))
        knots = Knots.of(pl_ml.load_campaign(links((lats[1], lons[1], to_lat, to_lon))).links)
        assert cells.under_chords(*cells.chords(knots), size_deg) == right


@pytest.mark.parametrize(
    ("tiles", "ends"),
    [
        ({"N49E010": (120, 120), "N50E010": (120, 80)}, (49.8, 10.5, 50.2, 10.6)),
        ({"S17E179": (120, 120), "S17W180": (120, 120)}, (-16.5, 179.8, -16.6, -179.8)),
        ({"S01W001": (120, 120), "N00W001": (120, 120)}, (-0.2, -0.5, 0.2, -0.5)),
    ],
)
def test_a_slope_runs_on_over_a_change_of_grid_the_antimeridian_and_the_equator(server, tiles, ends):
    for name, size in tiles.items():
        server.add_dem(name, lambda lat, lon: 500 + 100 * (lat - ends[0]), size)
    found_m = ground_m(ends)
    assert found_m == pytest.approx(np.linspace(500, 500 + 100 * (ends[2] - ends[0]), len(found_m)), abs=0.5)


def test_a_mirror_of_one_tile_serves_a_path_to_its_very_edge(server):
    server.add_dem("N44W072", 100)
    assert ground_m((45.0, -72.0, 44.5, -71.5)) == pytest.approx(100)
    server.asked.clear()
    assert ground_m((45.0, -72.0, 44.5, -71.5)) == pytest.approx(100)
    assert server.asked == []


def test_nothing_is_fetched_unless_it_was_asked_for_and_is_read(server):
    loss_db("free-space", links(INLAND))
    loss_db("free-space", links(INLAND), clutter="auto", buildings="auto")
    assert server.asked == []
    assert not Path("cache").exists()


def test_a_folder_named_auto_can_still_be_given(server, cli):
    Path("auto").mkdir()
    Path("auto/own.tif").write_bytes(server.add_dem("N44W072", hills))
    links(INLAND).to_csv("links.csv", index=False)
    assert cli("predict", "itm", "links.csv", "--dem", "./auto", "--out", "own.csv").exit_code == 0
    assert server.asked == []
    assert cli("predict", "itm", "links.csv", "--dem", "auto", "--out", "out.csv").exit_code == 0
    assert names(server) == ["N44W072"]


@pytest.mark.parametrize("whole", [True, False])
def test_a_tile_that_the_list_lacks_is_sea_also_offline(server, caplog, monkeypatch, whole):
    server.add_dem("N44W072", 100)
    server.list_dem("N44W072", whole=whole)
    found_m = ground_m(SOUTHWARD)
    assert (found_m[0], found_m[-1]) == (100, 0)
    assert ("N43W072 is taken as open sea" in caplog.text) != whole
    server.stop()
    assert ground_m(SOUTHWARD) == pytest.approx(found_m)
    monkeypatch.setenv("PL_ML_DEM_URL", f"{server.url}/elsewhere")
    assert ground_m(SOUTHWARD) == pytest.approx(found_m)


def test_a_path_wholly_at_sea_is_level(server):
    server.list_dem("N44W072", whole=True)
    assert ground_m((40.5, -50.5, 40.6, -50.5)).tolist() == [0] * 361  # 11.1 km in steps of one second.


def test_one_mirrors_sea_does_not_hide_another_servers_land(server, monkeypatch):
    server.add_dem("N44W072", 100)
    server.list_dem("N44W072")
    assert ground_m(SOUTHWARD)[-1] == 0
    with open_data.Server() as other:
        other.add_dem("N43W072", 250)
        monkeypatch.setenv("PL_ML_DEM_URL", f"{other.url}/dem")
        assert ground_m(SOUTHWARD)[-1] == 250


@pytest.mark.parametrize(
    ("listed", "said"),
    [
        (None, "no tileList.txt to show that N43W072 is open sea"),
        (open_data.dem_stem("N43W072"), "so this is land"),
        ("", "not a whole list"),
        (f"<html>{open_data.dem_stem('N44W072')}</html>", "not a whole list"),
        (open_data.dem_stem("N44W072") + "\nCopernicus_DSM_C", "not a whole list"),
    ],
)
def test_an_absent_tile_is_not_sea_without_a_list_that_says_so(server, listed, said):
    server.add_dem("N44W072", 100)
    if listed is not None:
        server.files["/dem/tileList.txt"] = listed.encode()
    with pytest.raises(pl_ml.InputError, match=said):
        ground_m(SOUTHWARD)


@pytest.mark.parametrize("sea", [False, True])
def test_a_wrong_address_is_never_flat_ground(server, monkeypatch, sea):
    server.add_dem("N44W072", 100)
    server.list_dem("N44W072")
    ground_m(INLAND)
    monkeypatch.setenv("PL_ML_DEM_URL", f"{server.url}/typo")
    with pytest.raises(pl_ml.InputError, match=r"typo/.*404.*Check PL_ML_DEM_URL"):
        ground_m(SOUTHWARD, sea=sea)


def test_the_sea_flag_stands_in_for_a_list_only_while_it_is_given(server):
    server.add_dem("N44W072", 100)
    found_m = ground_m((43.9, -71.5, 44.1, -71.5), sea=True)
    assert (found_m[0], found_m[-1]) == (0, 100)
    with pytest.raises(pl_ml.InputError, match="give --sea"):
        ground_m(SOUTHWARD)


def test_armenia_is_not_sea(server):
    server.list_dem("N44W072", whole=True)
    with pytest.raises(pl_ml.InputError, match="leaves out Armenia"):
        ground_m((40.2, 44.5, 40.3, 44.6), sea=True)


def test_a_withheld_tile_in_georgia_is_offered_from_glo_90(server):
    stem = "Copernicus_DSM_COG_30_N41_00_E044_00_DEM"
    with pytest.raises(pl_ml.InputError, match=rf"Georgia.*dem-90m.s3.amazonaws.com/{stem}/{stem}.tif"):
        ground_m((41.7, 44.8, 41.75, 44.85))


def test_a_stray_position_does_not_download_a_continent(server):
    server.add_dem("N44W072", 100)
    with pytest.raises(pl_ml.InputError, match="over the limit of 64"):
        loss_db(
            "itm",
            links(INLAND, (44.3, -71.6, 44.4, -100), (44.3, -71.6, 24, -80), (44.3, -71.6, 60, -50)),
            dem="auto",
        )
    assert set(names(server)) <= {"N44W072"}


def test_a_streamed_table_fetches_for_its_later_parts(server, monkeypatch):
    Path("own").mkdir()
    for name in ("N44W072", "N46W072"):
        Path(f"own/{name}.tif").write_bytes(server.add_dem(name, hills))
    table = links(*[INLAND] * 4, *[(46.3, -71.6, 46.4, -71.4)] * 2)
    table.to_parquet("links.parquet")
    monkeypatch.setattr(parts, "PART_ROWS", 2)
    assert loss_db("itm", "links.parquet", dem="auto") == pytest.approx(loss_db("itm", table, dem="own"))


def test_a_clusters_worker_fetches_from_the_commands_server(server, monkeypatch):
    server.add_dem("N44W072", 100)
    campaign = pl_ml.load_campaign(links(INLAND), dem="auto")
    monkeypatch.setenv("PL_ML_DEM_URL", f"{server.url}/typo")
    assert pickle.loads(pickle.dumps(campaign.terrain)).profiles(campaign.links).ground_m == pytest.approx(
        100
    )


def test_a_map_matches_local_tiles_credits_its_source_and_leaves_its_corners_alone(server):
    Path("own").mkdir()
    for name in ("N44W072", "N44W071", "N45W072"):
        Path(f"own/{name}.tif").write_bytes(server.add_dem(name, hills))
    # The corner of N45W071 is 11.2 km away, inside the map's square but outside its disc.
    sites = pd.DataFrame([{"tx_lat": 44.928, "tx_lon": -71.1, "eirp_dbm": 50, **RADIO}])
    pl_ml.map_coverage("itm", sites, radius_km=10, dem="auto", out="map")
    assert names(server) == ["N44W071", "N44W072", "N45W072"]
    pl_ml.map_coverage("itm", sites, radius_km=10, dem="own", out="local", formats=["tif"])
    with rasterio.open("map/path_loss.tif") as auto, rasterio.open("local/path_loss.tif") as local:
        assert auto.read(1) == pytest.approx(local.read(1), abs=0.01, nan_ok=True)
        assert "Copernicus WorldDEM-30" in auto.tags()["TIFFTAG_COPYRIGHT"]
        assert "do not incur any liability" in auto.tags()["TIFFTAG_COPYRIGHT"]
        assert "TIFFTAG_COPYRIGHT" not in local.tags()
    assert "© DLR e.V." in Path("map/map.html").read_text(encoding="utf-8")
    assert "© DLR e.V." in zipfile.ZipFile("map/map.kmz").read("doc.kml").decode()
    assert "© DLR e.V." in json.loads(Path("map/coverage.json").read_text())["credits"][0]


def test_the_reports_of_a_link_and_a_benchmark_credit_their_sources(server):
    server.add_dem("N44W072", hills)
    server.add_cover("N42W072", 10)
    pl_ml.analyse_link(INLAND[:2], INLAND[2:], **RADIO, dem="auto", models=["itm"], out="link")
    page = Path("link/report.html").read_text(encoding="utf-8")
    assert "© DLR e.V." in page
    assert "WorldCover" not in page
    pl_ml.benchmark(drive_test(), models=["free-space"], dem="auto", clutter="auto", out="scores")
    page = Path("scores/report.html").read_text(encoding="utf-8")
    assert "© DLR e.V." in page
    assert "© ESA WorldCover project 2021" in page


def test_auto_is_read_from_a_campaign_file_and_written_to_one(server, cli):
    server.add_dem("N44W072", hills)
    drive_test().to_csv("log.csv", index=False)
    assert cli("check", "log.csv", "--dem", "auto", "--write", "sub/campaign.toml").exit_code == 0
    assert 'dem = "auto"' in Path("sub/campaign.toml").read_text()
    assert loss_db("itm", "sub/campaign.toml") == pytest.approx(loss_db("itm", "log.csv", dem="auto"))
    assert cli("check", "sub/campaign.toml", "--write", "other/campaign.toml").exit_code == 0
    assert 'dem = "auto"' in Path("other/campaign.toml").read_text()


def test_a_model_remembers_auto_but_downloads_only_when_asked(server, caplog):
    Path("own.tif").write_bytes(server.add_dem("N44W072", hills))
    server.add_dem("N43W072", hills)
    pl_ml.train(drive_test(), model="tuned", dem="auto", out="model.plml")
    assert pl_ml.load_model("model.plml").info["auto_terrain"] == ["dem"]
    assert loss_db("model.plml", links(INLAND)) == loss_db("model.plml", links(INLAND), dem="auto")
    with pytest.raises(pl_ml.InputError, match=r"trained with --dem auto.*lacks N43W072.*Give --dem auto"):
        loss_db("model.plml", links(SOUTHWARD))
    assert names(server) == ["N44W072"]
    assert np.isfinite(loss_db("model.plml", links(SOUTHWARD), dem="auto"))
    assert "in its place" not in caplog.text
    loss_db("model.plml", links(INLAND), dem="own.tif")
    assert "trained with --dem auto, and is given your own data in its place" in caplog.text


def classes_along(ends):
    campaign = pl_ml.load_campaign(links(ends), clutter="auto")
    return campaign.terrain.clutter_classes(campaign.links, 3)[0]


def test_worldcover_is_water_off_the_coast_and_where_it_has_no_tile(server):
    server.add_cover("N42W072", np.where(np.arange(300)[:, None] < 280, 10, 0))
    server.list_cover("N42W072")
    assert classes_along((42.3, -71.5, 41.9, -71.5)).tolist() == [10, 80, 80]


def test_beyond_a_cropped_worldcover_tile_is_not_water(server):
    server.add_cover("N42W072", 10, span_deg=1)
    assert classes_along((44.4, -71.5, 43.8, -71.5)) == pytest.approx([10, 10, np.nan], nan_ok=True)


def test_terrain_get_prepares_a_map_for_offline_work(server, cli):
    for name in ("N44W072", "N44W071", "N45W072"):
        server.add_dem(name, hills)
    pd.DataFrame([{"tx_lat": 44.5, "tx_lon": -71.05, "eirp_dbm": 50, **RADIO}]).to_csv(
        "sites.csv", index=False
    )
    result = cli("terrain", "get", "sites.csv", "--radius-km", 6)
    assert "--dem auto: 2 tiles" in result.stdout
    assert names(server) == ["N44W071", "N44W072"]
    server.stop()
    assert pl_ml.map_coverage("itm", "sites.csv", radius_km=6, dem="auto", out="map", formats=["tif"]).files


def test_terrain_get_takes_links_a_route_or_a_box(server):
    for name in ("N44W072", "N43W072"):
        server.add_dem(name, hills)
    server.add_cover("N42W072", 10)
    assert pl_ml.get_terrain(links(SOUTHWARD)).tile.tolist() == ["N43W072", "N44W072"]
    assert pl_ml.get_terrain(box=(44, -72, 45, -71), dem="auto", clutter="auto").tile.tolist() == [
        "N44W072",
        "N42W072",
    ]
    line = {"type": "LineString", "coordinates": [[-71.5, 43.9], [-71.5, 43.91]]}
    Path("route.geojson").write_text(json.dumps({"type": "Feature", "properties": {}, "geometry": line}))
    site = {"tx_lat": 44.1, "tx_lon": -71.5, **RADIO}
    assert pl_ml.get_terrain("route.geojson", constants=site).tile.tolist() == ["N43W072", "N44W072"]


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ([], "name one area"),
        (["--site", "44,-71"], "--radius-km"),
        (["--box", "45,-72,44,-71"], "SOUTH,WEST,NORTH,EAST"),
        (["--box", "here"], "not a box"),
        (["--box", "0,0,30,30"], "over the limit of 640"),
        (["--box", "44,-72,45,-71", "--clutter", "own.tif"], "only `auto`"),
    ],
)
def test_terrain_get_refuses_a_bad_area_before_any_download(server, cli, flags, said):
    result = cli("terrain", "get", *flags)
    assert result.exit_code == 2
    assert said in result.stderr
    assert server.asked == []


# Across the border of two squares, with a block of 25 m in the second and one of unknown height in the first.
STREET = (44.51, -71.512, 44.51, -71.49)
BLOCKS = [(44.5095, -71.493, 44.5105, -71.492, {"height": "25"}), (44.5095, -71.506, 44.5105, -71.505, {})]


def test_footprints_come_by_the_square_and_then_need_no_server(server, caplog):
    server.buildings = BLOCKS
    Path("own.osm").write_bytes(server.overpass('way["building"](44,-72,45,-71)'))
    Path("bare.tif").write_bytes(server.add_dem("N44W072", 100))
    campaign = pl_ml.load_campaign(links(STREET), buildings="auto", building_height_m=11)
    assert set(campaign.terrain.profiles(campaign.links).clutter_m) == {0, 11, 25}
    assert server.asked == ["/api/interpreter"] * 2
    server.stop()
    found_db = loss_db("p1812", links(STREET), dem="bare.tif", buildings="auto")
    assert "1 with neither, which are taken as 8 m" in caplog.text
    assert found_db == loss_db("p1812", links(STREET), dem="bare.tif", buildings="own.osm")
    assert found_db > loss_db("p1812", links(STREET), dem="bare.tif") + 15


def test_a_place_with_no_mapped_buildings_is_open_ground_with_a_warning(server, caplog):
    Path("bare.tif").write_bytes(server.add_dem("N44W072", 100))
    found_db = loss_db("p1812", links(STREET), dem="bare.tif", buildings="auto")
    assert found_db == pytest.approx(loss_db("p1812", links(STREET), dem="bare.tif"), abs=0.1)
    assert "holds no buildings" in caplog.text


def test_trees_and_roofs_are_added_to_bare_ground_but_not_to_glo_30(server):
    server.buildings = BLOCKS
    server.add_cover("N42W072", 10)
    Path("bare.tif").write_bytes(server.add_dem("N44W072", 100))
    alone_db = loss_db("p1812", links(STREET), dem="auto")
    Path("trees.tif").write_bytes(next(data for path, data in server.files.items() if "WorldCover" in path))
    wooded_db = loss_db(
        "p1812", links(STREET), dem="bare.tif", clutter="trees.tif", clutter_legend="worldcover"
    )
    assert loss_db("p1812", links(STREET), dem="bare.tif", clutter="auto") == wooded_db > alone_db + 5
    for layer in ("clutter", "buildings"):
        assert loss_db("p1812", links(STREET), dem="auto", **{layer: "auto"}) == pytest.approx(
            alone_db, abs=0.1
        )


def test_terrain_get_covers_all_that_features_read_around_a_receiver(server):
    server.add_dem("N44W072", hills)
    server.add_cover("N42W072", 10)
    server.buildings = BLOCKS
    layers = dict.fromkeys(("dem", "clutter", "buildings"), "auto")
    table = links((44.51, -71.51, 44.5495, -71.5005))
    tiles = pl_ml.get_terrain(table, **layers)
    assert tiles.layer.value_counts().to_dict() == {"buildings": 4, "dem": 1, "clutter": 1}
    server.stop()
    assert pl_ml.feature_table(table, **layers).clutter_share_10.tolist() == [1]


def test_terrain_info_describes_the_tiles_around_a_site(server):
    Path("own.tif").write_bytes(server.add_dem("N44W072", hills))
    server.add_dem("N46W072", 3000)
    pl_ml.get_terrain(site=(46.5, -71.5), radius_km=1)
    found = pl_ml.terrain_info("auto", site=(44.5, -71.5), out="relief.png")
    assert found.facts == pl_ml.terrain_info("own.tif", site=(44.5, -71.5)).facts
    with pytest.raises(pl_ml.InputError, match="Give --site"):
        pl_ml.terrain_info("auto")


def test_a_map_that_needs_too_many_footprints_stops_before_it_fetches_any(server):
    server.add_dem("N44W072", hills)
    sites = pd.DataFrame([{"tx_lat": 44.5, "tx_lon": -71.5, "eirp_dbm": 50, **RADIO}])
    with pytest.raises(pl_ml.InputError, match="over the limit of 100;"):
        pl_ml.map_coverage("free-space", sites, radius_km=35, dem="auto", buildings="auto", out="map")
    assert "/api/interpreter" not in server.asked

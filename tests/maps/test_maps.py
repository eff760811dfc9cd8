import json
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import rasterio
from matplotlib.path import Path as Outline
from pyproj import Transformer
from scipy.stats import norm
from simulated import GEOD, campaign, hills, masts, surface

import pl_ml
from pl_ml.commands import coverage as mapping

# In free space at 900 MHz, 1 km loses this much.
KM_DB = 91.5326


def pixels(path):
    """The latitude, longitude and value of each pixel that has one."""
    with rasterio.open(path) as file:
        values = file.read(1, masked=True)
        rows, columns = np.nonzero(~np.ma.getmaskarray(values))
        lon, lat = Transformer.from_crs(file.crs, 4326, always_xy=True).transform(*file.xy(rows, columns))
    return pd.DataFrame({"rx_lat": lat, "rx_lon": lon, "value": values.compressed()})


def free_space(sites, **options):
    """A map in which each site covers a disc of 1 km."""
    usual = {
        "radius_km": 2,
        "resolution_m": 10,
        "threshold_dbm": 30 - KM_DB,
        "formats": ["tif"],
        "out": "map",
    }
    return pl_ml.map_coverage("free-space", sites, **usual | options)


def km_from(site, places):
    """The slant range to a receiver 1.5 m above the ground."""
    ground_m = GEOD.inv(*np.broadcast_arrays(site.tx_lon, site.tx_lat, places.rx_lon, places.rx_lat))[2]
    return np.hypot(ground_m, site.tx_height_m - 1.5) / 1000


@pytest.mark.parametrize(("lat", "lon"), [(48, 11), (-17, 179.995), (0.001, 0.001), (85, 40)])
def test_a_free_space_map_is_a_whole_disc_anywhere(lat, lon):
    sites = masts([0], lat, lon)
    areas = free_space(sites, formats=None).areas
    loss = pixels("map/path_loss.tif")
    assert np.allclose(loss.value, KM_DB + 20 * np.log10(km_from(sites.iloc[0], loss)), atol=0.01)
    assert np.allclose(pixels("map/rx_power.tif").value, 30 - loss.value, atol=1e-4)
    assert len(loss) * 1e-4 == pytest.approx(4 * np.pi, rel=0.01)
    assert areas.covered_km2.item() == pytest.approx(np.pi, rel=0.005)
    assert areas.shadow_share.item() == pytest.approx(0.75, abs=0.002)


def test_the_best_server_and_its_margin():
    sites = masts([0, 1])
    areas = free_space(sites).areas
    best, margin = pixels("map/best_server.tif"), pixels("map/server_margin.tif")
    assert (best.value == 1 + (km_from(sites.iloc[1], best) < km_from(sites.iloc[0], best))).all()
    ratio = km_from(sites.iloc[0], margin) / km_from(sites.iloc[1], margin)
    assert np.allclose(margin.value, np.abs(20 * np.log10(ratio)), atol=0.01)
    lens_km2 = 2 * np.pi / 3 - np.sqrt(3) / 2  # Two unit discs, one radius apart.
    assert areas.best_server_km2.tolist() == pytest.approx([np.pi - lens_km2 / 2] * 2, rel=0.01)
    assert areas.added_km2.sum() == pytest.approx(2 * np.pi - lens_km2, rel=0.01)


def test_sectors_serve_their_own_sides_and_warn_if_they_have_no_pattern(caplog):
    sites = masts([0, 0]).assign(azimuth=[90, 270])
    free_space(sites.assign(beamwidth=120), resolution_m=100)
    best = pixels("map/best_server.tif").query("abs(rx_lon - 11) > 0.002")
    assert (best.value == 1 + (best.rx_lon < 11)).all()
    assert "65° wide" not in caplog.text
    free_space(sites, resolution_m=100)
    assert caplog.text.count("65° wide") == 1
    best = pixels("map/best_server.tif").query("abs(rx_lon - 11) > 0.002")
    assert (best.value == 1 + (best.rx_lon < 11)).all()


def test_candidates_are_ranked_by_what_they_add_in_turn():
    candidates = masts([0, 1, 4, 4.02]).assign(
        tx_id=["same", "half", "far", "twin"], eirp_dbm=[30, 30, 30, 29]
    )
    ranked = free_space(masts([0]), candidates=candidates, resolution_m=20).candidates.set_index("tx_id")
    assert ranked.index[:2].tolist() == ["far", "half"]
    assert ranked.added_km2.tolist() == pytest.approx([np.pi, np.pi / 3 + np.sqrt(3) / 2, 0, 0], abs=0.03)
    assert ranked.alone_km2["twin"] == pytest.approx(np.pi * 10**-0.1, rel=0.01)
    assert not Path("map/best_server.tif").exists()


@pytest.mark.parametrize("model", ["itm", "p1812", "hata"])
def test_pixels_on_the_dems_grid_agree_with_predict(tmp_path, model):
    dem, sites = hills(tmp_path), masts([0])
    pl_ml.map_coverage(model, sites, radius_km=1.8, dem=dem, out="map", formats=["tif"])
    with rasterio.open("map/path_loss.tif") as file:
        assert file.res == pytest.approx((0.0003, 0.0003))
        assert file.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
    sample = pixels("map/path_loss.tif").sample(300, random_state=0)
    predicted = pl_ml.predict(model, sample.assign(rx_height_m=1.5, **sites.iloc[0]), dem=dem)
    assert np.allclose(predicted.predicted_path_loss_db, sample.value, atol=0.01)


def test_a_trained_model_adds_its_interval_and_suggests_unmeasured_ground():
    links = campaign(400, sites=1).query("rx_lon < 11")
    model, sites = pl_ml.train(links, model="kriging"), links.head(1).assign(eirp_dbm=40)
    result = pl_ml.map_coverage(
        model, sites, radius_km=1, resolution_m=20, out="map", suggest=4, formats=["tif"]
    )
    width = pixels("map/interval_width.tif")
    predicted = model.predict(sites.loc[sites.index.repeat(len(width))].assign(**width.to_dict("list")))
    assert np.allclose(predicted.predicted_high_db - predicted.predicted_low_db, width.value, atol=0.01)
    chance = norm.sf(-100, predicted.predicted_rx_power_dbm, width.value / 2 / norm.ppf(0.95))
    assert np.allclose(pixels("map/probability.tif").value, chance, atol=1e-3)
    places = result.suggestions
    assert len(places) == 4
    assert places.interval_width_db[0] > width.value.median()
    first = places.rename(columns={"rx_lat": "tx_lat", "rx_lon": "tx_lon"}).assign(tx_height_m=1.5).iloc[0]
    assert km_from(first, places[1:]).min() > 0.4


@pytest.mark.parametrize("with_dem", [False, True])
def test_a_model_of_stated_ground_heights_maps_with_a_dem_or_without(tmp_path, caplog, with_dem):
    def ground_m(lon, lat):
        return 500 + 1500 * (lon - 11)

    links = campaign(1500, sites=1).assign(
        tx_ground_m=lambda t: ground_m(t.tx_lon, 0), rx_ground_m=lambda t: ground_m(t.rx_lon, 0)
    )
    model, site = pl_ml.train(links, model="ridge"), links.head(1).assign(eirp_dbm=40)
    dem = surface(tmp_path / "dem.tif", ground_m, 10.97, 48.03, 0.0003, 200) if with_dem else None
    pl_ml.map_coverage(model, site, radius_km=0.3, resolution_m=30, dem=dem, out="map", formats=["tif"])
    loss = pixels("map/path_loss.tif").assign(rx_ground_m=lambda t: ground_m(t.rx_lon, 0))
    predicted = model.predict(site.loc[site.index.repeat(len(loss))].assign(**loss.to_dict("list")))
    assert np.median(np.abs(predicted.predicted_path_loss_db - loss.value)) < (0.01 if with_dem else 0.2)
    assert ("interpolated" in caplog.text) != with_dem


def test_ground_beyond_the_dem_is_counted_and_left_empty(tmp_path, caplog):
    result = pl_ml.map_coverage(
        "itm", masts([0]), radius_km=3, resolution_m=60, dem=hills(tmp_path), out="map", formats=["tif"]
    )
    mapped = pixels("map/path_loss.tif")
    assert mapped.rx_lon.between(10.97, 11.03).all()
    assert result.areas.no_data_km2.item() + len(mapped) * 0.0036 == pytest.approx(9 * np.pi, rel=0.01)
    assert "paths from a site to a pixel" in caplog.text


def test_contours_and_the_kmz_lie_on_the_disc():
    sites = masts([0]).assign(tx_id="<b>&")
    free_space(sites, formats=["geojson", "kmz"])
    features = json.loads(Path("map/contours.geojson").read_text())["features"]
    [[ring]] = features[1]["geometry"]["coordinates"]
    assert features[1]["properties"]["min_rx_power_dbm"] == pytest.approx(30 - KM_DB)
    assert GEOD.polygon_area_perimeter(*np.transpose(ring))[0] / 1e6 == pytest.approx(np.pi, rel=0.005)
    assert Outline(ring).contains_point((11, 48))
    with zipfile.ZipFile("map/map.kmz") as archive:
        kml = ElementTree.fromstring(archive.read("doc.kml"))
        assert {href.text for href in kml.iterfind(".//{*}href")} <= set(archive.namelist())
    assert kml.findtext(".//{*}Placemark/{*}name") == "<b>&"
    assert float(kml.findtext(".//{*}north")) == pytest.approx(48 + 2 / 111.2, abs=0.001)


def test_an_interrupted_map_shows_nothing_and_resumes(monkeypatch):
    paint, painted = mapping.map_tile, []

    def counted(job, window):
        painted.append(window)
        return paint(job, window)

    def interrupt(store, window, tile, save=mapping.TileStore.save):
        if len(list(store.folder.glob("*.npz"))) == 3:
            raise KeyboardInterrupt
        save(store, window, tile)

    with monkeypatch.context() as patch:
        patch.setattr(mapping.TileStore, "save", interrupt)
        with pytest.raises(KeyboardInterrupt):
            free_space(masts([0]))
    assert not list(Path("map").glob("[!.]*"))
    damaged = next(Path("map").glob(".unfinished-*/*.npz"))
    damaged.write_bytes(damaged.read_bytes()[:1000])
    monkeypatch.setattr(mapping, "map_tile", counted)
    free_space(masts([0]))
    resumed = len(painted)
    free_space(masts([0]), out="whole")
    assert resumed == len(painted) - resumed - 2
    assert Path("map/path_loss.tif").read_bytes() == Path("whole/path_loss.tif").read_bytes()
    assert not list(Path("map").glob(".*"))


def test_a_new_map_removes_the_old_ones_layers_and_nothing_else():
    free_space(masts([0, 1]), resolution_m=100)
    Path("map/notes.txt").write_text("mine")
    free_space(masts([0]), resolution_m=100)
    left = {file.name for file in Path("map").iterdir()}
    assert left == {"rx_power.tif", "path_loss.tif", "areas.csv", "coverage.json", "notes.txt"}


@pytest.mark.parametrize(
    ("change", "flags", "message"),
    [
        ({}, ["--resolution-m", 0.1], "over the limit of 250,000,000"),
        ({}, [], "Give --resolution-m, or --dem"),
        ({"eirp_dbm": None}, ["--resolution-m", 50], "needs the site's link budget"),
        ({"tx_id": "A"}, ["--resolution-m", 50], "lists site 'A' twice"),
        ({}, ["--resolution-m", 50, "--formats", "tiff"], "Did you mean tif?"),
        ({"tx_lat": 48.5}, ["--dem", "dem.tif"], "the site itself has"),
    ],
)
def test_a_mistake_stops_the_command_before_any_file(cli, tmp_path, change, flags, message):
    hills(tmp_path)
    masts([0, 1]).assign(**change).to_csv("sites.csv", index=False)
    result = cli(
        "coverage",
        "itm" if "--dem" in flags else "hata",
        "sites.csv",
        "--radius-km",
        2,
        "--out",
        "map",
        *flags,
    )
    assert result.exit_code == 2
    assert message in result.stderr
    assert not Path("map").exists()

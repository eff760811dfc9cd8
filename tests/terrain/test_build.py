import json
from pathlib import Path

import contourpy
import numpy as np
import pandas as pd
import pytest
import rasterio
from simulated import links

import pl_ml


def plane(lat, lon, reach=0.02, count=300):
    """Simulated spot heights on a plane that rises to the north and, twice as fast, to the east."""
    north, east = np.random.default_rng(0).uniform(-reach, reach, (2, count))
    pd.DataFrame(
        {
            "lat": lat + north,
            "lon": (lon + east + 180) % 360 - 180,
            "elevation": 500 + 2000 * north + 4000 * east,
        }
    ).to_csv("spots.csv")
    return "spots.csv"


@pytest.mark.slow
@pytest.mark.parametrize("method", ["relaxation", "kriging", "neural"])
def test_each_method_rebuilds_a_window_around_the_summit(shared, method):
    truth = (
        np.fromfile(shared / "data/terrain/N44W072.hgt", ">i2")
        .reshape(1201, 1201)[845:906, 806:867]
        .astype(float)
    )
    lon, lat = -72 + np.arange(806, 867) / 1200, 45 - np.arange(845, 906) / 1200
    lines = contourpy.contour_generator(lon, lat, truth)
    features = [
        {"properties": {"ELEV": level}, "geometry": {"type": "LineString", "coordinates": line.tolist()}}
        for level in range(600, 1901, 50)
        for line in lines.lines(level + 0.0)
    ]
    Path("lines.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    spots = np.random.default_rng(0).integers(0, 61, (2, 30))
    pd.DataFrame({"lat": lat[spots[0]], "lon": lon[spots[1]], "ground_m": truth[tuple(spots)]}).to_csv(
        "spots.csv"
    )
    dem = pl_ml.build_terrain(["lines.geojson", "spots.csv"], method=method, out="dted")
    error_m = np.sqrt(np.mean((dem.heights_m - truth) ** 2))
    assert error_m < 50 / 4
    assert error_m < dem.rmse_m < 50
    with rasterio.open("dted/w072/n44.dt1") as tile:
        stored = tile.read(1, masked=True)
        assert tile.driver == "DTED"
    assert (stored[845:906, 806:867] == dem.heights_m.round()).all()
    assert stored.count() == 61 * 61


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lat", "lon", "files"),
    [
        (-6, -35, ["w036/s07.dt1", "w035/s07.dt1", "w036/s06.dt1", "w035/s06.dt1"]),
        (60.5, 0, ["w001/n60.dt1", "e000/n60.dt1"]),
        (-16.5, 180, ["e179/s17.dt1", "w180/s17.dt1"]),
    ],
)
def test_dted_goes_into_the_standard_folders_and_reads_back_in_either_case(lat, lon, files):
    dem = pl_ml.build_terrain(plane(lat, lon), out="dted")
    assert [file.relative_to("dted").as_posix() for file in dem.files] == files
    Path("dted", files[0]).rename(Path("dted", files[0]).with_name(files[0][5:].upper()))
    Path("dted", files[0][:4]).rename(Path("dted", files[0][:4].upper()))
    table = links(tx_lat=[lat - 0.01], tx_lon=lon - 0.01, rx_lat=lat + 0.01, rx_lon=lon + 0.01)
    assert pl_ml.feature_table(table, dem="dted").ground_rise_m[0] == pytest.approx(120, abs=2)


def test_the_command_writes_a_geotiff_on_nodes(cli):
    result = cli("terrain", "build", plane(10.5, 20.5), "--out", "a.tif", "--step-arcsec", 6)
    assert "RMSE" in result.stdout
    with rasterio.open("a.tif") as tif:
        assert next(tif.sample([(20.5, 10.5)]))[0] == pytest.approx(500, abs=1)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.csv", "lat,lon\n1,2\n", "no column ground_m"),
        ("a.csv", "lat,lon,z\n1,2,3\n", "5 are needed"),
        ("a.csv", "lat,lon,z\n" + "1,2,3\n" * 5 + "50,60,3\n", "over the limit"),
        (
            "a.geojson",
            '{"features": [{"geometry": {"type": "Point", "coordinates": [1, 2]}}]}',
            "feature 1 has no height",
        ),
        ("a.geojson", "[1, 2", "not GeoJSON"),
    ],
)
def test_a_bad_survey_is_refused(name, text, message):
    Path(name).write_text(text)
    with pytest.raises(pl_ml.InputError, match=message):
        pl_ml.build_terrain(name, out="a.tif")

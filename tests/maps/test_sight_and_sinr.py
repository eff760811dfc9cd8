import numpy as np
import pandas as pd
import pytest
import rasterio
from map_files import sample
from pyproj import Transformer
from simulated import GEOD, hills, masts, surface

import pl_ml


@pytest.mark.slow
def test_line_of_sight_agrees_with_link_on_200_pixels(tmp_path):
    def blocks(x, y):
        return 12.0 * (np.sin(2500 * x) * np.sin(2100 * y) > 0.9)

    terrain = {"dem": hills(tmp_path), "buildings": surface("b.tif", blocks, 10.97, 48.03, 0.0003, 200)}
    sites = masts([-0.3, 0.3]).assign(tx_height_m=[60, 90], frequency_mhz=[450, 2400], eirp_dbm=[30, 45])
    options = {"constants": {"rx_height_m": 8}, "formats": ["tif"], "out": "map", **terrain}
    pl_ml.map_coverage("free-space", sites, radius_km=1.5, resolution_m=40, **options)
    found = sample("map", ["best_server", "line_of_sight", "fresnel_clearance"], 200)
    for pixel in found.itertuples():
        site = sites.iloc[pixel.best_server - 1]
        radio = {"frequency_mhz": site.frequency_mhz, "tx_height_m": site.tx_height_m, "rx_height_m": 8}
        ends = (site.tx_lat, site.tx_lon), (pixel.lat, pixel.lon)
        link = pl_ml.analyse_link(*ends, models=["free-space"], **radio, **terrain)
        assert pixel.fresnel_clearance == pytest.approx(link.facts["clearance_ratio"], abs=1e-3)
        assert link.verdict.startswith(["Blocked", "Obstructed", "Clear"][pixel.line_of_sight])
    assert (found.line_of_sight.nunique(), found.best_server.nunique()) == (3, 2)


def test_sight_over_a_smooth_earth_ends_at_the_radio_horizon():
    dem = surface("flat.tif", lambda x, y: 0, 10.4, 48.6, 0.002, 600)
    pl_ml.map_coverage(
        "hata", masts([0]), radius_km=32, resolution_m=500, dem=dem, out="map", formats=["tif"]
    )
    found = sample("map", ["line_of_sight"], None).query("line_of_sight > 0")
    farthest_m = GEOD.inv(*np.broadcast_arrays(11, 48, found.lon, found.lat))[2].max()
    assert farthest_m / 1000 == pytest.approx(4.12 * (30**0.5 + 1.5**0.5), abs=0.1)


def sinr_at(sites, east_km, **options):
    options = {"radius_km": 1.2, "resolution_m": 10, "noise_dbm": -70} | options
    pl_ml.map_coverage(
        "free-space", sites, out="map", formats=["tif"], constants={"rx_height_m": 30}, **options
    )
    places = masts(east_km)
    with rasterio.open("map/sinr.tif") as file:
        x, y = Transformer.from_crs(4326, file.crs, always_xy=True).transform(places.tx_lon, places.tx_lat)
        return [value.item() for value in file.sample(zip(x, y, strict=True))]


def test_sinr_of_two_sites_worked_by_hand():
    # Two sites of 30 dBm, 2 km apart. At 900 MHz, 1 km gives -61.53 dBm or 703 pW; the noise is 100 pW.
    # Midway: 703 / (703 + 100) is -0.58 dB. At 0.5 km: 2,811 / (312 + 100) is 8.34 dB.
    # 1 km behind a site, and beyond the other's radius: 703 / (78 + 100) is 5.96 dB.
    assert sinr_at(masts([0, 2]), [1, 0.5, -1]) == pytest.approx([-0.58, 8.34, 5.96], abs=0.1)
    found = sample("map", ["sinr"], None)
    km = [
        GEOD.inv(*np.broadcast_arrays(s.tx_lon, s.tx_lat, found.lon, found.lat))[2] / 1000
        for s in masts([0, 2]).itertuples()
    ]
    weak_pw, strong_pw = np.sort(702.65 / np.square(km), axis=0)
    assert np.allclose(found.sinr, 10 * np.log10(strong_pw / (weak_pw + 100)), atol=0.01)


def test_other_frequencies_and_candidates_do_not_interfere():
    sites = masts([0, 2]).assign(frequency_mhz=[900, 905])
    assert sinr_at(sites, [-1], candidates=masts([0.5])) == pytest.approx([70 - 61.53], abs=0.1)


def test_sinr_is_empty_and_counted_where_an_interferer_has_no_prediction(caplog):
    dem = surface(
        "a.tif", lambda x, y: np.where(abs(x - 11.013) < 0.002, np.nan, 0), 10.97, 48.04, 0.0003, 280
    )
    options = {"radius_km": 0.5, "resolution_m": 100, "noise_dbm": -100, "formats": ["tif"]}
    pl_ml.map_coverage("itm", masts([0, 2]), dem=dem, out="map", **options)
    assert sample("map", ["sinr"], None).sinr.isna().all()
    assert "no SINR" in caplog.text


def test_the_profile_has_places_and_marks_the_worst_obstacle():
    dem = surface("a.tif", lambda x, y: 80 * np.exp(-(((x - 11.01) / 0.001) ** 2)), 10.97, 48.03, 0.0003, 200)
    radio = {"frequency_mhz": 900, "tx_height_m": 20, "rx_height_m": 20}
    link = pl_ml.analyse_link(
        (47.99, 11), (48.01, 11.02), dem=dem, models=["free-space"], out="link", **radio
    )
    table = pd.read_csv("link/profile.csv")
    assert table[["lat", "lon"]].iloc[[0, -1]].to_numpy().tolist() == [[47.99, 11], [48.01, 11.02]]
    along_m = GEOD.inv(*np.broadcast_arrays(11, 47.99, table.lon, table.lat))[2]
    assert np.allclose(along_m, table.distance_m, atol=0.02)
    [worst] = table[table.worst].itertuples()
    assert (worst.lat, worst.lon) == pytest.approx((48, 11.01), abs=3e-4)
    assert f"({worst.lat:.5f}, {worst.lon:.5f})" in link.verdict


def test_a_missing_tile_empties_only_the_line_of_sight_which_can_be_left_out():
    dem = surface("a.tif", lambda x, y: 0, 11, 49, 0.01, 100)
    options = {"radius_km": 2, "resolution_m": 200, "dem": dem, "out": "map", "formats": ["tif"]}
    pl_ml.map_coverage("free-space", masts([0], 48.5, 11.01), **options)
    found = sample("map", ["line_of_sight"], None)
    assert (found.line_of_sight == 255).equals(found.lon < 11)
    assert found.lon.min() < 10.99
    files = pl_ml.map_coverage("free-space", masts([0], 48.5, 11.01), line_of_sight=False, **options).files
    assert [file.name for file in files] == ["areas.csv", "path_loss.tif", "rx_power.tif"]

"""A cell is known by all the columns that identify it, in every command."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pl_ml
from pl_ml.campaign import parts
from pl_ml.formats.cells import kind_of

CASES = Path(__file__).parents[1] / "cases"
RADIO = {"height": 30, "frequency_mhz": 900, "eirp_dbm": 50}
RX = {"rx_height_m": 1.5}


def log_of(**columns):
    """Twelve readings of each entry."""
    table = pd.DataFrame(columns)
    table = table.loc[table.index.repeat(12)].reset_index(drop=True)
    step = np.arange(len(table))
    return table.assign(lat=47 + step / 1e3, lon=8.02, RSRP=-80.0 - step % 7)


def list_of(**columns):
    """Each entry has its own height: 21 m, 22 m and so on."""
    table = pd.DataFrame(columns)
    number = np.arange(len(table))
    table.assign(lat=47.0, lon=8.0, **RADIO | {"height": 21 + number}).to_csv("sites.csv", index=False)
    return "sites.csv"


def mapped(sites, model="hata"):
    return pl_ml.map_coverage(model, sites, radius_km=1, resolution_m=100, formats=["tif"], out="map")


@pytest.mark.parametrize(
    ("kind", "headers"),
    [
        ("node", ["eNB", "eNodeB ID", "gNB_id", "NODEHEX", "LTE eNB"]),
        ("site", ["Site ID", "NumEstacao", "Código da Estação", "Estación"]),
        ("cell", ["CellID", "Serving Cell Id", "CI", "Local Cell ID"]),
        ("pci", ["PCI", "PhysCellId", "Serving Cell PCI", "Physical Cell Identity"]),
        (None, ["NCellid1", "Site Height", "Cell Range", "Network", "Seconds", "area_km2"]),
    ],
)
def test_the_names_of_identifying_columns(kind, headers):
    assert {kind_of(header) for header in headers} == {kind}


@pytest.mark.parametrize(
    ("columns", "ids"),
    [
        ({"eNB": [101, 102], "CellID": [1, 1]}, ["101-1", "102-1"]),
        ({"LAC": [7, 8], "CellID": [4001, 4001]}, ["7-4001", "8-4001"]),
        ({"MCC": 262, "MNC": [1, 2], "ECI": [2580001, 2580001]}, ["1-2580001", "2-2580001"]),
        ({"Operator": ["X", "Y", "Y"], "eNB": [5, 5, 6], "CellID": 1}, ["X-5-1", "Y-5-1", "Y-6-1"]),
        ({"Site": ["A", "A", "B"], "Sector": [1, 2, 1]}, ["A-1", "A-2", "B-1"]),
        ({"PCI": [7, 7], "EARFCN": [1300, 6300]}, ["1300-7", "6300-7"]),
        # These have ids that are enough as they are.
        ({"eNB": [101, 102], "CellID": [1, 2], "PCI": [5, 6]}, ["1", "2"]),
        ({"TAC": [7, 8], "ECI": [2580001, 2580001]}, ["2580001"]),
        ({"Station": "G", "Channel": [1, 2]}, ["G"]),
        ({"tx_id": "A", "Sector": [1, 2]}, ["A"]),
    ],
)
def test_an_id_grows_only_where_it_would_merge_cells(columns, ids):
    assert pl_ml.load_campaign(log_of(**columns)).links.tx_id.unique().tolist() == ids


def test_a_stale_area_after_a_handover_splits_no_cell():
    log = log_of(LAC=[7, 8], CellID=[4001, 4002])
    log.loc[12, "LAC"] = 7
    assert pl_ml.load_campaign(log).links.tx_id.unique().tolist() == ["4001", "4002"]


def test_cells_are_told_apart_across_files():
    for node in (101, 102):
        log_of(eNB=[node], CellID=[1]).to_csv(f"{node}.csv", index=False)
    Path("campaign.toml").write_text('measurements = ["101.csv", "102.csv"]')
    assert pl_ml.load_campaign("campaign.toml").links.tx_id.unique().tolist() == ["101-1", "102-1"]


def test_a_log_with_nodehex_has_four_transmitters():
    assert pl_ml.load_campaign(CASES / "cellid-merges-nodes/log.csv").links.tx_id.nunique() == 4


@pytest.mark.parametrize(
    ("heard", "listed", "heights_m"),
    [
        ({"eNB": [2, 1], "CellID": 1}, {"eNodeB ID": [1, 2], "Cell ID": 1}, [22, 21]),
        ({"eNB": [2], "CellID": 1}, {"eNB": [1, 2], "CellID": 1}, [22]),
        # The same number on a node that is not listed.
        ({"eNB": [1, 3], "CellID": 1}, {"eNB": [1, 2], "CellID": [1, 2]}, [21, 0]),
        ({"MNC": [1, 2], "CellID": 70001}, {"MNC": ["01"], "CellID": 70001}, [21, 0]),
        ({"eNB": [102, 101], "CellID": 1}, {"tx_id": ["101-1", "102-1"]}, [22, 21]),
        ({"ECI": [25858, 25857]}, {"eNB": 101, "CellID": [1, 2]}, [22, 21]),
        ({"eNB": 101, "CellID": [2, 1]}, {"ECI": [25857, 25858]}, [22, 21]),
        ({"Site": "A", "Sector": [2, 1]}, {"Site": "A", "Sector": [1, 2]}, [22, 21]),
        ({"Site": "A", "Sector": [2, 1]}, {"Site": ["A", "B"]}, [21, 21]),
        ({"Site": "A", "Sector": [2, 3]}, {"Site": "A", "Sector": [1, 2]}, [22, 0]),
        ({"Cell": ["A2", "A1"]}, {"Site ID": "A", "Cell Name": ["A1", "A2"]}, [22, 21]),
        ({"tx_id": ["A-2", "A-1"]}, {"Site": "A", "Sector": [1, 2]}, [22, 21]),
        (
            {"PCI": 7, "EARFCN": [6300, 1300]},
            {"name": ["a", "b"], "PCI": 7, "EARFCN": [1300, 6300]},
            [22, 21],
        ),
        # A list whose PCIs are out of date still joins by its ids.
        ({"CellID": [70001, 70002], "PCI": [5, 9]}, {"CellID": [70001, 70002], "PCI": [5, 6]}, [21, 22]),
    ],
)
def test_a_log_finds_its_cells_in_the_site_list(heard, listed, heights_m):
    links = pl_ml.load_campaign(log_of(**heard), transmitters=list_of(**listed)).links
    assert links.tx_height_m.fillna(0)[::12].tolist() == heights_m
    assert (links.problem != "").tolist() == links.tx_height_m.isna().tolist()


def test_a_log_that_names_only_the_site_of_several_sectors_is_refused():
    with pytest.raises(pl_ml.InputError, match=r"row 1: 'A' fits several entries .*\(A-1, A-2\)"):
        pl_ml.load_campaign(log_of(Site=["A"]), transmitters=list_of(Site="A", Sector=[1, 2]))


def test_a_model_gives_a_later_log_the_ids_of_its_training():
    log = log_of(eNB=[101, 102], CellID=1).assign(tx_lat=47.0, tx_lon=np.repeat([8.0, 8.05], 12))
    constants = {"tx_height_m": 30, "frequency_mhz": 900, "eirp_dbm": 50, **RX}
    model = pl_ml.train(log, model="log-distance", constants=constants)
    later = model.predict(log[log.eNB == 102])
    assert set(later.tx_id) == {"102-1"}
    assert not later["flags"].str.contains("transmitter not in").any()


@pytest.mark.parametrize(
    ("file", "ids"),
    [
        ("sector-ids/siteid_cellname.csv", ["A1", "A2", "A3"]),
        ("sector-ids/sectors.csv", ["A-1", "A-2", "A-3"]),
    ],
)
def test_each_sector_of_a_site_is_a_server(file, ids):
    areas = mapped(CASES / file).areas.set_index("tx_id").loc[ids]
    assert areas.best_server_km2.tolist() == pytest.approx([np.pi / 3] * 3, abs=0.06)


def test_antennas_of_one_mast_are_told_apart_by_azimuth_and_frequency():
    sites = pd.DataFrame({"name": "A", "lat": 47, "lon": 8, "azimuth": [0, 0, 180, 180, 180], **RADIO})
    sites["frequency_mhz"] = [900, 1400, 900, 1400, 1400]
    assert sorted(mapped(sites).areas.tx_id) == ["A-0-1400", "A-0-900", "A-180-1400", "A-180-900"]
    with pytest.raises(pl_ml.InputError, match="lists site 'A' twice"):
        mapped(sites.assign(lat=47 + np.arange(5) / 100))


@pytest.mark.parametrize("file", ["a.toml", "b.toml"])
def test_a_campaign_file_maps_the_columns_of_a_site_list(file):
    import rasterio

    def levels(sites):
        areas = mapped(sites).areas
        with rasterio.open("map/rx_power.tif") as raster:
            return areas, raster.read(1)

    areas, level_dbm = levels(CASES / "coverage-cannot-map-columns" / file)
    assert (areas.tx_id[0], areas.covered_km2[0]) == ("A", pytest.approx(3.14, abs=0.05))
    assert np.array_equal(level_dbm, levels(pd.DataFrame([{"lat": 47.025, "lon": 8.01, **RADIO}]))[1], True)


def test_a_campaign_file_of_sites_alone_is_no_campaign():
    with pytest.raises(pl_ml.InputError, match="measurements: field required"):
        pl_ml.load_campaign(CASES / "coverage-cannot-map-columns/a.toml")


@pytest.mark.parametrize("constants", [{}, {"tx_id": "A"}])
def test_one_site_needs_no_id(constants):
    folder = CASES / "one-site-no-id"
    table = pl_ml.predict(
        "hata", folder / "points.csv", transmitters=folder / "one.csv", constants=RX | constants
    )
    assert table[["predicted_path_loss_db", "predicted_rx_power_dbm"]].iloc[0].tolist() == pytest.approx(
        [143.42, -93.42], abs=0.005
    )


def test_a_point_gets_its_best_server():
    folder = CASES / "best-server-at-points"
    [row] = pl_ml.predict(
        "hata", folder / "points.csv", transmitters=folder / "two.csv", constants=RX
    ).itertuples()
    assert (row.tx_id, row.tx_lon) == ("B", 8.06)
    assert (row.predicted_rx_power_dbm, row.server_margin_db) == pytest.approx((-72.2, 21.2), abs=0.05)


@pytest.mark.parametrize("named", [True, False])
def test_streamed_points_get_the_best_of_every_link(monkeypatch, named):
    rng = np.random.default_rng(0)
    sites = pd.DataFrame({"tx_id": list("ABCDE"), "lat": 47 + rng.random(5) / 10, "lon": 8.0, **RADIO})
    sites["eirp_dbm"] = [50, 40, 55, 45, 50]
    points = pd.DataFrame(
        {"lat": 47 + rng.random(90) / 10, "lon": 8.02, "rx_height_m": rng.uniform(1, 9, 90)}
    )
    sites.to_csv("sites.csv", index=False)
    every = pl_ml.predict("hata", points.merge(sites.tx_id, how="cross"), transmitters="sites.csv")
    level_dbm = np.sort(every.predicted_rx_power_dbm.to_numpy().reshape(90, 5))
    points.loc[90] = [np.nan, 8.02, 2]
    points.to_parquet("points.parquet")
    sites.drop(columns=[] if named else "tx_id").to_csv("sites.csv", index=False)
    monkeypatch.setattr(parts, "PART_ROWS", 40)
    monkeypatch.setattr("pl_ml.model.strongest._MOST_LEVELS", 80)
    counts = pl_ml.predict_file("hata", "points.parquet", "out.csv", transmitters="sites.csv")
    served = pd.read_csv("out.csv")
    assert (counts["rows"], counts["predicted"]) == (91, 90)
    assert served.predicted_rx_power_dbm[:90].tolist() == pytest.approx(level_dbm[:, -1], abs=1e-3)
    assert served.server_margin_db[:90].tolist() == pytest.approx(np.diff(level_dbm)[:, -1], abs=1e-3)
    assert served.tx_id.isna().tolist() == [False] * 90 + [True]


def test_the_best_server_needs_every_budget():
    pd.DataFrame({"tx_id": ["A", "B"], "lat": 47, "lon": 8, **RADIO, "eirp_dbm": [50, None]}).to_csv("s.csv")
    with pytest.raises(pl_ml.InputError, match="needs the link budget of 'B'"):
        pl_ml.predict("hata", pd.DataFrame({"lat": [47.1], "lon": 8}), transmitters="s.csv", constants=RX)


def test_fading_keeps_masts_apart(caplog):
    result = pl_ml.analyse_fading(CASES / "fading-merges-nodes/log.txt", distributions=["rice", "nakagami"])
    assert "a margin of 6.2 dB" in result.summary
    rice = result.fits[result.fits.distribution == "rice"]
    assert rice.group.nunique() == 2
    assert rice.margin_db.tolist() == pytest.approx([6.2] * len(rice), abs=0.5)
    assert "Timestamp is not used" not in caplog.text


def rayleigh_dbm(count=400):
    return -80 + 10 * np.log10(np.random.default_rng(0).exponential(size=count))


def test_fading_keeps_cells_of_one_pci_apart():
    table = pd.DataFrame({"RSRP": rayleigh_dbm(), "PCI": 7, "eNodeB ID": [101, 102] * 200, "C/I": range(400)})
    assert pl_ml.analyse_fading(table, distributions="rayleigh").fits.group.unique().tolist() == [
        "101",
        "102",
    ]


@pytest.mark.parametrize(
    ("header", "toml"), [("Serving Cell RSRP", ""), ("v7", '[columns]\nrx_power_dbm = "v7"')]
)
def test_fading_reads_a_log_as_the_other_commands_do(header, toml):
    pd.DataFrame({"speed": 3, header: rayleigh_dbm()}).to_csv("log.csv", index=False)
    Path("campaign.toml").write_text(f'measurements = "log.csv"\n{toml}')
    fits = [
        pl_ml.analyse_fading(data, distributions="rice").fits for data in ("campaign.toml", rayleigh_dbm())
    ]
    assert fits[0].margin_db[0] == pytest.approx(fits[1].margin_db[0])


def test_a_saved_reading_keeps_the_sectors_apart(cli):
    log_of(Site="A", Sector=[1, 2]).to_csv("log.csv", index=False)
    cli("check", "log.csv", "--write", "campaign.toml")
    assert pl_ml.load_campaign("campaign.toml").links.tx_id.unique().tolist() == ["A-1", "A-2"]


def test_anatels_sectors_are_three_servers():
    areas = mapped(CASES / "coverage-cannot-map-columns/anatel.csv").areas
    assert sorted(areas.tx_id) == ["100200300-0", "100200300-120", "100200300-240"]
    assert areas.best_server_km2.tolist() == pytest.approx([np.pi / 3] * 3, abs=0.06)

"""An id is checked against the rows, whatever the columns are called."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pl_ml
from pl_ml.formats.writing import write_table

CASES = Path(__file__).parents[1] / "cases"
RADIO = {"tx_height_m": 30, "frequency_mhz": 900, "eirp_dbm": 50, "rx_height_m": 1.5}


def drive(**columns):
    """Twelve readings of each entry, along one road."""
    table = pd.DataFrame(columns)
    table = table.loc[table.index.repeat(12)].reset_index(drop=True)
    step = np.arange(len(table))
    return table.assign(lat=47 + step / 1e3, lon=8.02, RSRP=-80.0 - step % 7)


def ids_of(log, **sources):
    return pl_ml.load_campaign(log, **sources).links.tx_id


def test_a_local_cell_number_merges_no_masts():
    counts = ids_of(CASES / "local-cid-merges/log.csv").value_counts()
    assert counts.tolist() == [10] * 6
    assert set(counts.index.astype(int) // 256) == {501, 502, 503}


def test_a_mark_for_an_unknown_cell_is_no_transmitter(cli, caplog):
    log = CASES / "unknown-cell-id/log.csv"
    ids = ids_of(log)
    assert set(ids) == {"", "128257", "128513", "128769"}
    assert f"{(ids == '').sum()} rows have no tx_id" in caplog.text
    cli("locate", log, "--out", "sites.csv")
    assert pd.read_csv("sites.csv").tx_id.tolist() == [128257, 128513, 128769]


def test_the_source_of_a_fix_is_no_operator():
    assert ids_of(CASES / "provider-splits-gateway/log.csv").tolist() == ["AA01"] * 60


@pytest.mark.parametrize("seed", range(30))
def test_six_cells_are_six_under_any_names_and_order(seed):
    rng = np.random.default_rng(seed)
    node, cell = np.repeat(rng.choice(np.arange(300, 90_000), 3, replace=False), 2), np.tile([1, 2], 3)
    full = rng.choice(["XCI", "ECI", "Kennung", "LongCellId", "cell_identity_28", "CI"]), 256 * node + cell
    mast = rng.choice(["xNBID", "eNB", "Knoten", "NB_ID", "gNodeB Id"]), node
    pci = rng.choice(["PCI", "PhysCellId"]), 10 + np.arange(6)
    telling = dict([[full], [mast], [pci], [full, mast, pci]][seed % 4])
    local = rng.choice(["LOCAL_CID", "Cell ID", "cid", "LCID", "Cell (local)"])
    log = drive(**{str(name): values for name, values in ({local: cell} | telling).items()})
    log["provider"] = rng.choice(["gps", "fused", "network"], len(log))
    log["Trip"] = 1000 + np.arange(len(log)) // 30
    log.loc[5, [local, *telling]] = rng.choice([-1, 2**31 - 1])
    ids = ids_of(log[rng.permutation(log.columns)]).reset_index(drop=True)
    assert ids[5] == ""
    assert pd.factorize(ids.drop(5))[0].tolist() == np.delete(np.repeat(range(6), 12), 5).tolist()


@pytest.mark.parametrize(
    ("columns", "ids"),
    [
        ({"CellID": [0, 1, 2]}, ["0", "1", "2"]),
        ({"eNB": [7, 7, 8], "CellID": [0, 1, 0]}, ["7-0", "7-1", "8-0"]),
        ({"CellID": [0, 11, 0, 12], "PCI": [5, 5, 6, 6]}, ["", "11", "12"]),
        ({"PCI": [0, 300, 400]}, ["0", "300", "400"]),
        ({"ECI": [0, 65535, 268435455, 128257]}, ["", "128257"]),
        ({"Cell": ["A", "N/A", "unknown"]}, ["A", ""]),
        ({"CellID": 2**31 - 1, "PCI": [5, 6]}, ["5", "6"]),
        ({"LAC": [7, 8], "CID": 4001}, ["7-4001", "8-4001"]),
        ({"CellID": [1, 2, 1], "Altitude": [500, 510, 520], "Lap": [1, 1, 2]}, ["1", "2"]),
        ({"Gateway": "roof", "Provider": ["ios", "payload"]}, ["roof"]),
        ({"ECI": 128257, "PCI": 5, "Operator": ["Acme", "Acme Mobile"]}, ["128257"]),
    ],
)
def test_what_is_an_id_and_what_is_not(columns, ids):
    assert ids_of(drive(**columns)).unique().tolist() == ids


def test_a_model_keeps_a_column_that_was_found_by_its_values():
    log = drive(CellID=[1, 2, 1, 2], Kennung=[128257, 128258, 128513, 128514])
    log = log.assign(tx_lat=47.0, tx_lon=np.repeat([8.0, 8.05], 24))
    later = pl_ml.train(log, model="log-distance", constants=RADIO).predict(log[-12:])
    assert set(later.tx_id) == {"128514"}
    assert not later["flags"].str.contains("transmitter not in").any()


@pytest.mark.parametrize(
    ("heard", "listed"),
    [
        ({"Gateway": ["barn", "roof"]}, {"Gateway ID": [11, 12], "Gateway Name": ["roof", "barn"]}),
        ({"Gateway": ["barn", "roof"]}, {"id": [11, 12], "name": ["roof", "barn"]}),
        ({"Gateway Name": ["barn", "roof"]}, {"Gateway": [11, 12], "Name": ["roof", "barn"]}),
        ({"gateway_id": [12, 11]}, {"Gateway": ["roof", "barn"], "Gateway ID": [11, 12]}),
        ({"gateway_id": [12, 11]}, {"Gateway": ["roof", "barn"], "id": [11, 12]}),
        ({"Gateway": ["barn", "roof"], "Gateway ID": [12, 11]}, {"id": [11, 12]}),
    ],
)
def test_a_gateway_is_found_by_its_name_or_its_number(heard, listed):
    pd.DataFrame(listed).assign(lat=47, lon=8, height=[21, 22]).to_csv("sites.csv", index=False)
    links = pl_ml.load_campaign(drive(**heard), transmitters="sites.csv").links
    assert links.tx_height_m[::12].tolist() == [22, 21]


def test_our_own_site_list_joins_its_log():
    ids = ["=1+1", "@roof", "-east"]
    write_table(pd.DataFrame({"tx_id": ids, "tx_lat": 47, "tx_lon": [8, 9, 10]}), Path("sites.csv"))
    assert "'=1+1" in Path("sites.csv").read_text()
    links = pl_ml.load_campaign(drive(tx_id=ids), transmitters="sites.csv").links
    assert links.tx_lon[::12].tolist() == [8, 9, 10]


def test_a_folder_of_logs_is_told_how_to_list_them():
    Path("logs").mkdir()
    for name in "ab":
        drive(Cell=[name]).to_csv(f"logs/{name}.csv", index=False)
    with pytest.raises(pl_ml.InputError, match=r"folder with no campaign\.toml") as error:
        pl_ml.load_campaign("logs")
    Path("logs/campaign.toml").write_text(str(error.value).partition("as in ")[2].rstrip("."))
    assert set(ids_of("logs")) == {"a", "b"}

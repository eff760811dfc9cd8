from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from simulated import ROOT, campaign, hills, links

import pl_ml


def drive(rows=400):
    """A simulated straight road, with a reading every 5.6 m."""
    lat = 48.001 + 5e-5 * np.arange(rows)
    loss_db = 125 + 35 * np.log10(111 * (lat - 48)) + np.random.default_rng(0).normal(0, 3, rows)
    return links(tx_lat=48.0, tx_lon=11.0, rx_lat=lat, rx_lon=11.0, path_loss_db=loss_db)


def found(table, **keywords):
    findings = pl_ml.check(table, **keywords).findings
    return {kind: [row for rows in part.rows for row in rows] for kind, part in findings.groupby("kind")}


def test_a_sound_drive_has_no_findings():
    assert found(drive()) == {}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "change", "left_out"),
    [
        ("no-fix", {"rx_lat": 0, "rx_lon": 0}, True),
        ("no-fix", {"rx_lat": np.nan}, True),
        ("swapped", {"rx_lat": 11, "rx_lon": 48.005}, True),
        ("gps-jump", {"rx_lon": 11.05}, True),
        ("fill-value", {"path_loss_db": -999}, True),
        ("fill-value", {"path_loss_db": 0}, True),
        ("at-transmitter", {"rx_lat": 48}, False),
        ("under-free-space", {"path_loss_db": 60}, False),
        ("incomplete", {"path_loss_db": np.nan}, True),
    ],
)
def test_each_fault_is_found_in_its_row_and_training_counts_it(kind, change, left_out):
    table = drive()
    table.loc[49, list(change)] = list(change.values())
    assert found(table) == {kind: [50]}
    info = pl_ml.train(table, model="tuned").info
    assert (info["links"], sum(info["left_out"].values())) == (400 - left_out, left_out)
    assert len(pl_ml.predict("hata", table)) == 400


@pytest.mark.parametrize("values", [[40], [190], [40, 190], [190, 195]])
@pytest.mark.parametrize("every", [2, 20])
def test_a_pile_far_from_all_other_readings_is_a_fill_value(values, every):
    table = drive()
    rows = table.index[table.index % every == 1]
    table.loc[rows, "path_loss_db"] = np.resize(values, len(rows))
    assert found(table) == {"fill-value": list(rows + 1)}


def test_a_pile_that_its_place_explains_is_kept():
    beside_the_mast = drive()[:1].assign(rx_lat=48.0001, path_loss_db=55.0)
    table = pd.concat([*[beside_the_mast] * 50, drive()])
    assert "fill-value" not in found(table)
    assert "fill-value" not in found(table.drop(columns=["tx_lat", "tx_lon"]))
    # The same spot cannot give usual readings too.
    table = pd.concat([table, drive()[:20].assign(rx_lat=48.0001)])
    assert found(table)["fill-value"] == list(range(1, 51))


def test_a_noise_floor_and_a_tiny_table_have_no_fill_values():
    table = drive()
    assert "fill-value" not in found(table.assign(path_loss_db=table.path_loss_db.clip(upper=130)))
    assert found(drive(9).assign(path_loss_db=[90, 93, 95, 96, *[130] * 5])) == {}


def test_a_pasted_stretch_goes_and_a_standing_receiver_stays():
    table = drive()
    assert found(pd.concat([table, table[100:130]])) == {"copied": list(range(401, 431))}
    standing = pd.concat([table, *[table[-1:]] * 30])
    assert found(standing) == {"duplicate": list(range(401, 431))}
    assert len(pl_ml.check(standing).cleaned) == 430
    assert (
        len(pl_ml.check(standing, drop=["duplicate"]).cleaned)
        == len(pl_ml.check(standing, average="stops").cleaned)
        == 400
    )
    assert list(found(standing.assign(Timestamp=standing.index))) == ["copied"]


def test_a_noise_floor_a_wrong_distance_and_missing_terrain(tmp_path):
    table = drive(800)
    assert (
        found(table.assign(path_loss_db=table.path_loss_db.clip(upper=140).round()))["noise-floor"][-1] == 800
    )
    assert found(table.assign(distance_km=111.2 * (table.rx_lat - 48) + (table.index == 7))) == {
        "distance": [8]
    }
    assert found(table, dem=hills(tmp_path))["no-terrain"][0] == pytest.approx(581, abs=1)


def test_a_far_site_is_named_and_can_be_kept():
    table = drive().assign(tx_lon=1.1, tx_id="A")
    assert "site A" in (message := pl_ml.check(table).findings.message[0])
    assert "longitude may be 11," in message
    with pytest.raises(pl_ml.InputError, match="400 rows whose site is implausibly far"):
        pl_ml.train(table)
    assert pl_ml.train(table, model="tuned", keep=["far-site"]).info["links"] == 400


def test_a_route_is_averaged_in_power_over_40_wavelengths():
    table = drive(300).assign(path_loss_db=np.tile([130, 140, 140], 100))  # 40 λ is 13.3 m: three readings.
    cleaned = pl_ml.check(table, average="route").cleaned
    assert cleaned.path_loss_db.tolist() == pytest.approx([130 - 10 * np.log10(1.2 / 3)] * 100)
    assert cleaned.rx_lat.tolist() == pytest.approx(table.rx_lat[1::3].tolist())


def test_check_writes_a_clean_table_and_a_starter_and_leaves_the_input(cli):
    table = (
        drive()
        .rename(columns={"rx_lat": "Latitude", "rx_lon": "lng", "path_loss_db": 'Path "Loss"'})
        .assign(note="=1+1")
    )
    table.loc[5, "Latitude"] = np.nan
    table.drop(columns="rx_height_m").to_csv("log.csv", index=False)
    before = Path("log.csv").read_bytes()
    result = cli("check", "log.csv", "--out", "clean.csv", "--toml", "c/campaign.toml", "--findings", "f.csv")
    assert "still needs: rx_height_m" in result.stdout
    assert "rows 7: the position" in result.stdout
    assert "Latitude as rx_lat" in result.stderr
    assert Path("log.csv").read_bytes() == before
    assert pd.read_csv("clean.csv").note.tolist() == ["'=1+1"] * 399
    assert pd.read_csv("f.csv").rows.tolist() == [7]
    starter = Path("c/campaign.toml")
    starter.write_text(starter.read_text().replace("# rx_height_m =", "rx_height_m = 1.5"))
    assert pl_ml.train(starter, model="tuned").info["links"] == 399
    assert (
        cli("check", "log.csv", "--toml", starter).exit_code
        == cli("check", "log.csv", "--out", "log.csv").exit_code
        == 2
    )


def test_every_known_fault_of_the_natal_data_is_found():
    site = {"tx_lat": "055033S", "tx_lon": "351153W"}
    findings = pl_ml.check(ROOT / "datasets/natal-routes/routes.csv", constants=site).findings
    said = set(findings.message)
    copies = [
        (1, 14, 1, 9),
        (1, 15, 1, 10),
        (1, 16, 1, 11),
        (2, 7, 2, 4),
        (2, 9, 2, 4),
        (2, 13, 1, 13),
        ("extra", "1A", 1, 1),
    ]
    assert {
        "route {}, point {} has the same readings as route {}, point {}".format(*copy) for copy in copies
    } <= said
    unsteady = findings.message[findings.kind == "drop-outs"].str.extract(r"point (\w+)")[0]
    assert unsteady.tolist() == ["3", "5", "3A", "5A", "8A", "11A"]
    assert findings.rows[findings.kind == "at-transmitter"].iloc[0][:100] == list(range(202, 302))
    assert found(ROOT / "datasets/natal-radials") == {"under-free-space": [5]}


def test_the_three_wrong_longitudes_of_recife(shared):
    raw = shared / "data/raw/recife"
    findings = pl_ml.check(raw / "measurements.csv", transmitters=raw / "BTSs_Data.csv").findings
    far = findings.message[findings.kind == "far-site"].str.extract(r"site (\w+) .* longitude may be (\S+),")
    assert far.to_numpy().tolist() == [
        ["BTS_01", "-34.89272"],
        ["BTS_02", "-34.89461"],
        ["BTS_03", "-34.89461"],
    ]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["powder/links", "metro/new_streets", "metro/new_sites"])
def test_sound_campaigns_lose_no_rows(shared, name):
    findings = pl_ml.check(shared / f"data/{name}.parquet", crs="EPSG:32648").findings
    assert findings["count"][findings.left_out.astype(bool)].sum() == 0


def test_scattered_links_are_no_gps_jumps():
    assert found(campaign(500)).keys() <= {"under-free-space"}

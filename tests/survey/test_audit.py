"""The audit of a site list, on simulated networks with planted faults."""

import numpy as np
import pandas as pd
import pytest
from simulated import network

import pl_ml
from pl_ml.cli import show
from pl_ml.core.errors import InputError
from pl_ml.core.geodesy import apart_km, to_projected, wrap_deg

SITE = ["tx_id", "tx_lat", "tx_lon", "tx_azimuth_deg", "tx_height_m", "tx_tilt_deg", "frequency_mhz"]
UTM = "EPSG:32632"


@pytest.fixture(scope="module")
def scanner():
    return network(places=500, masts=3, seed=1)


@pytest.fixture(scope="module")
def phone():
    log = network(places=2500, masts=3, seed=1)
    return log.loc[log.groupby("rx_lat").path_loss_db.idxmin()]


def aimed(log, azimuths_deg):
    return log.assign(tx_azimuth_deg=log.tx_id.map(azimuths_deg).fillna(log.tx_azimuth_deg))


def moved(log):
    """Mast 0 is listed 700 m too far south."""
    return log.assign(tx_lat=log.tx_lat - 0.0063 * log.tx_id.str.startswith("0"))


@pytest.mark.parametrize("log", ["scanner", "phone"])
def test_a_true_list_gets_no_proposal(log, request):
    result = pl_ml.check(request.getfixturevalue(log))
    assert result.proposals.empty
    assert (result.audit.azimuth == "agrees").sum() >= 5


@pytest.mark.parametrize("log", ["scanner", "phone"])
def test_a_turn_and_a_swap_are_told_apart(log, request):
    result = pl_ml.check(aimed(request.getfixturevalue(log), {"0-120": 300, "1-0": 120, "1-120": 0}))
    proposals = result.proposals.set_index("tx_id")
    assert proposals.kind.to_dict() == {
        "0-120": "site-azimuth",
        "1-0": "swapped-sectors",
        "1-120": "swapped-sectors",
    }
    assert proposals.listed.tolist() == [300, 120, 0]
    assert abs(wrap_deg(proposals.proposed["0-120"] - 120)) < 35
    assert proposals.proposed[["1-0", "1-120"]].tolist() == [0, 120]
    assert result.findings.kind.tolist().count("swapped-sectors") == 1


def test_sectors_of_different_bands_are_not_swapped(scanner):
    log = aimed(scanner, {"1-0": 120, "1-120": 0})
    log.loc[log.tx_id == "1-0", "frequency_mhz"] = 800
    assert pl_ml.check(log).proposals.kind.tolist() == ["site-azimuth"] * 2


def test_a_fault_is_printed_and_written_without_a_budget(scanner, tmp_path, capsys):
    log = aimed(scanner, {"0-120": 300})
    log["rx_power_dbm"] = 40 - log.pop("path_loss_db")
    show.check(pl_ml.check(log, findings=tmp_path / "findings.csv"))
    assert "0-120 is listed at 300° and measured at" in capsys.readouterr().out
    assert "site-azimuth" in pd.read_csv(tmp_path / "findings.csv").kind.tolist()


def test_a_drive_on_one_side_cannot_tell(scanner):
    log = scanner[scanner.tx_id == "0-0"]
    result = pl_ml.check(log[log.rx_lat > log.tx_lat + 0.002])
    assert result.summary["Azimuths"] == "cannot tell: 1"
    assert result.proposals.empty


def test_repeating_the_rows_adds_no_evidence(scanner):
    log = aimed(scanner[scanner.tx_id == "0-0"], {"0-0": 180})
    once, often = (pl_ml.check(pd.concat([log] * n, ignore_index=True), keep=["all"]).audit for n in (1, 20))
    assert often.azimuth_gain[0] == pytest.approx(once.azimuth_gain[0], rel=0.2)


@pytest.mark.parametrize(
    ("change", "azimuths"),
    [
        (lambda log: log.drop(columns="tx_azimuth_deg"), {"not listed"}),
        (lambda log: log.assign(tx_beamwidth_h_deg=360), {"not listed"}),
        (lambda log: log.drop(columns=["tx_lat", "tx_lon"]), set()),
        (lambda log: log[["path_loss_db"]].assign(distance_km=1.0), set()),
        (lambda log: log.drop(columns="path_loss_db"), {"cannot tell"}),
        (lambda log: log.head(3), {"cannot tell"}),
        (lambda log: log.assign(rx_lat=48.0, rx_lon=11.0), {"cannot tell"}),
        (lambda log: log.assign(tx_lat=np.linspace(48, 48.01, len(log))), {"cannot tell"}),
    ],
)
def test_what_cannot_be_audited_is_still_checked(scanner, change, azimuths):
    result = pl_ml.check(change(scanner[scanner.tx_id == "0-0"]))
    assert set(result.audit.azimuth) == azimuths
    assert result.proposals.empty


def test_the_corrected_list_moves_a_whole_mast_and_reads_back(scanner, tmp_path):
    log, listed, copy = (tmp_path / name for name in ("log.csv", "sites.csv", "copy.csv"))
    scanner[scanner.tx_id != "0-240"].drop(columns=SITE[1:]).to_csv(log, index=False)
    sites = aimed(moved(scanner), {"1-0": 180})[SITE].drop_duplicates().assign(Owner="Ana")
    headers = {"tx_lat": "Latitude", "tx_lon": "Longitude", "tx_azimuth_deg": "Azimuth"}
    sites.rename(columns=headers).to_csv(listed, index=False, sep=";")
    before = listed.read_bytes()
    pl_ml.check(log, transmitters=listed, corrected_sites=copy)
    written, true = pd.read_csv(copy), scanner[SITE].drop_duplicates().reset_index(drop=True)
    assert set(written) == {*SITE, "Owner"}
    assert written.tx_id.tolist() == true.tx_id.tolist()
    off_km = apart_km(*(table[name].to_numpy() for table in (written, true) for name in SITE[1:3]))
    assert off_km[:3].max() < 0.25
    assert off_km[3:].max() < 1e-3
    assert pl_ml.check(log, transmitters=copy).proposals.empty
    with pytest.raises(InputError, match="another name to --corrected-sites"):
        pl_ml.check(log, transmitters=listed, corrected_sites=listed)
    assert listed.read_bytes() == before


def test_projected_sites_in_the_log_itself_are_corrected(scanner, tmp_path):
    log = moved(scanner)
    for end in ("tx", "rx"):
        log[f"{end}_x"], log[f"{end}_y"] = to_projected(log.pop(f"{end}_lat"), log.pop(f"{end}_lon"), UTM)
    copy = tmp_path / "copy.parquet"
    assert set(pl_ml.check(log, crs=UTM, corrected_sites=copy).proposals.tx_id) == {"0-0", "0-120", "0-240"}
    assert pd.read_parquet(copy).tx_y[0] - log.tx_y[0] == pytest.approx(700, abs=250)
    assert pl_ml.check(log, crs=UTM, transmitters=copy).proposals.empty


def test_a_log_with_no_sites_has_none_to_correct(scanner, tmp_path):
    with pytest.raises(InputError, match="--transmitters"):
        pl_ml.check(scanner.drop(columns=SITE[1:3]), corrected_sites=tmp_path / "copy.csv")

"""A site list's channels, powers with no unit, sectors with no beamwidth, and tilts in two files."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pl_ml
from pl_ml.formats.headers import standardise

CASES = Path(__file__).parents[1] / "cases"
PHONE = {"rx_height_m": 1.5}
MAST = {"Site": "A", "Lat": 47, "Lon": 8, "Height (m)": 30}
RADIO = {"Frequency (MHz)": 900, "EIRP (dBm)": 50}
POINT = pd.DataFrame({"tx_id": ["A"], "lat": [47.01], "lon": [8.0]})


def saved(columns):
    pd.DataFrame([columns]).to_csv("sites.csv", index=False)
    return "sites.csv"


def read(columns, rng, sites=True):
    table = pd.DataFrame([{"Site": "A"} | columns])
    return standardise(table[rng.permutation(table.columns)], "the table", {}, sites=sites)[0].iloc[0]


def predicted(model, case, **constants):
    folder = CASES / case
    return pl_ml.predict(
        model, folder / "places.csv", transmitters=folder / "sites.csv", constants=PHONE | constants
    )


def test_channels_give_each_cell_its_frequency():
    row = predicted("free-space", "channel-in-site-list", tx_height_m=30, eirp_dbm=30).iloc[0]
    assert (row.tx_id, row.frequency_mhz) == ("128257", 806)
    assert row.predicted_rx_power_dbm == pytest.approx(-61.5, abs=0.05)
    assert row.filter(like="margin").item() == pytest.approx(20 * np.log10(1815 / 806))


def test_a_channel_gives_the_frequency_under_any_name_in_a_list_or_a_log():
    rng = np.random.default_rng(0)
    for columns, frequency_mhz in [
        *[({name: 1300}, 1815) for name in ("EARFCN", "earfcnDl", "DL E-ARFCN", "LTE Channel Number")],
        ({"UL EARFCN": 19300, "Neighbour EARFCN": 6300, "DL_EARFCN": 1300}, 1815),
        ({"UARFCN": 10700, "EARFCN": None}, 2140),
        ({"NR-ARFCN": 640_000}, 3600),
        ({"EARFCN": "1.300"}, 1815),
        ({"BCCH": 50}, 945),
        ({"Technology": "WCDMA", "ARFCN": 3000}, 940),
        ({"RAT": "LTE", "Channel": 3000, "Band": 7}, 2645),
        ({"EARFCN": 1300, "Frequency (MHz)": 1800}, 1800),
    ]:
        for sites in (True, False):
            assert read(columns, rng, sites).frequency_mhz == frequency_mhz, columns


@pytest.mark.parametrize(
    ("columns", "lacking"),
    [
        (MAST | {"ARFCN": 3000}, "frequency_mhz"),
        ({"Site": "A", "Lat": 47, "Lon": 8} | RADIO, "tx_height_m"),
        ({"Site": "A", "Lat": 47, "Height (m)": 30} | RADIO, "tx_lon"),
        ({"Site": "A", "Height (m)": 30} | RADIO, "tx_lat"),
    ],
)
def test_an_error_blames_the_list_that_lacks_the_column(columns, lacking):
    with pytest.raises(pl_ml.InputError, match=rf"sites.csv has no column {lacking}.*transmitter_columns"):
        pl_ml.predict("hata", POINT, transmitters=saved(columns), constants=PHONE)


def test_a_few_watts_with_no_unit_are_not_taken_for_dbm():
    with pytest.raises(pl_ml.InputError, match="power_eirp: 4 is too little"):
        predicted("free-space", "eirp-watts-no-unit")
    folder = CASES / "eirp-watts-no-unit"
    Path("sites.csv").write_text((folder / "sites.csv").read_text().replace("power_eirp", "power_eirp (W)"))
    table = pl_ml.predict("free-space", folder / "places.csv", transmitters="sites.csv", constants=PHONE)
    assert table.predicted_rx_power_dbm.item() == pytest.approx(-72.6, abs=0.05)


def test_a_weak_power_is_questioned_under_any_name(caplog):
    rng = np.random.default_rng(1)
    for name in ("EIRP", "PIRE", "Tx Power", "potencia", "Max EIRP", "output_power"):
        with pytest.raises(pl_ml.InputError, match="may be in watts"):
            read({name: rng.uniform(0.1, 8)}, rng)
        read({name: 12}, rng)
        assert f"column {name} is taken as dBm. If it is in watts" in caplog.text
        assert read({f"{name} (dBm)": 4}, rng).filter(["eirp_dbm", "tx_power_dbm"]).item() == 4


def test_sectors_with_no_beamwidth_serve_their_own_bearings(caplog):
    assert predicted("hata", "sectors-without-beam").tx_id.tolist() == ["A-1", "A-2", "A-3"]
    assert caplog.text.count("a sector 65° wide") == 1


@pytest.mark.parametrize(("beam", "behind_db"), [(None, 25), ("omni", 0), (0, 0), (360, 0)])
def test_only_an_unstated_beam_is_a_sectors(beam, behind_db):
    sites = saved(MAST | RADIO | {"Azimuth": 180, "Beamwidth": beam})
    assert (
        pl_ml.predict("hata", POINT, transmitters=sites, constants=PHONE).antenna_loss_db.item() == behind_db
    )


@pytest.mark.parametrize(
    ("logged", "listed", "tilt_deg"),
    [
        ({"Mechanical Tilt": 2}, {"Electrical Tilt": 4}, 6),
        ({"Electrical Tilt": 4}, {"Mechanical Tilt": 2}, 6),
        ({"Mechanical Tilt": 2}, {"Pattern": "a.msi"}, 8),
        ({"tx_pattern": "a.msi"}, {"Mechanical Tilt": 2}, 8),
        ({"Mechanical Tilt": 2}, {"Electrical Tilt": 4, "Pattern": "a.msi"}, 6),
        ({"Mechanical Tilt": 2}, {"Total Tilt": 5, "Pattern": "a.msi"}, 5),
        ({"Mechanical Tilt": 2}, {"Mechanical Tilt": 3}, 3),
    ],
)
def test_the_parts_of_a_tilt_add_up_across_files(logged, listed, tilt_deg):
    across = [f"{angle} 0" for angle in range(360)]
    down = [f"{angle} {min(abs(angle - 6), 20)}" for angle in range(360)]
    lines = ["NAME a", "GAIN 10 dBi", "TILT ELECTRICAL 6", "HORIZONTAL 360", *across, "VERTICAL 360", *down]
    Path("a.msi").write_text("\n".join(lines))
    campaign = pl_ml.load_campaign(POINT.assign(**logged), transmitters=saved(MAST | RADIO | listed))
    assert campaign.links.tx_tilt_deg.item() == tilt_deg
    assert not any(name.startswith("<") for name in campaign.table)


def test_an_infinite_value_is_called_so():
    with pytest.raises(pl_ml.InputError, match="row 1, column lat: inf is infinite"):
        pl_ml.load_campaign(POINT.assign(lat=np.inf), transmitters=saved(MAST))

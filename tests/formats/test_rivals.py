"""Of several columns that could be the level or the power, the right one wins under any name and in any order."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pl_ml
from pl_ml.campaign.budget import eirp_dbm
from pl_ml.formats.headers import standardise

CASES = Path(__file__).parents[1] / "cases"
POWERS = CASES / "rsrp-carrier-power"
PHONE = {"rx_height_m": 1.5}
LEVEL_DBM = -70.0 - 3 * np.arange(12)
PLACES = {"Cell": "A", "Lat": 47.002 + 0.001 * np.arange(12), "Lon": 8.0}
GAIN = {"Gain (dBi)": 17}
SITE = {"Cell": "A", "Lat": 47, "Lon": 8, "Height (m)": 30, "Frequency (MHz)": 1800, "Gain (dBi)": 17}

OWN = [
    "RSRP/RSCP",
    "RSCP_RSRP",
    "rsrp rscp rxlev",
    "Active RSCP (dBm)(0)",
    "RSCP[0]",
    "RSRP #1",
    "RSRP_1",
    "RSRP1",
    "Serving RSRP 0",
    "P-CPICH RSCP",
    "AS1 RSCP",
    "Scanner RSRP",
    "RSRP Ant0",
    "SSB Beam RSRP",
    "Received Signal Code Power",
    "lteRsrpDbm",
    "RSRP PCC (dBm)",
]
WIDEBAND = [
    "RSSI",
    "Rx Power (dBm)",
    "Received Power",
    "UE RxPower",
    "Carrier RSSI",
    "Signal Strength",
    "Level",
]
PILOT = [
    "Reference Signal Power (dBm)",
    "RS Power",
    "rs_tx_power_dbm",
    "RS EPRE (dBm)",
    "CRS Power",
    "referenceSignalPower",
    "Pilot Power",
    "ss-PBCH-BlockPower",
    "Power per RE (dBm)",
    "RS (dBm)",
]
CARRIER = {"Power (dBm)": 46, "Tx Power (W)": 39.81, "tx_power_dbm": 46, "tx_power_w": 39.81, "EIRP": 63}


def shuffled(columns, rng):
    table = pd.DataFrame(columns) if "Lat" in columns else pd.DataFrame([columns])
    return table[rng.permutation(table.columns)]


def losses(log, sites):
    return pl_ml.load_campaign(log, transmitters=sites, constants=PHONE).links.path_loss_db.to_numpy()


def radiated_dbm(sites, level):
    return eirp_dbm(standardise(sites, "sites", {}, sites=True, level=level)[0], "sites").item()


def saved(table):
    table.to_csv("sites.csv", index=False)
    return "sites.csv"


@pytest.mark.parametrize(
    ("case", "log", "sites", "warning"),
    [
        ("wideband-level-wins", "phone.csv", "sites.csv", "and not RSSI"),
        ("wideband-level-wins", "tool.csv", "sites.csv", "and not Rx Power (dBm)"),
        ("rsrp-carrier-power", "log.csv", "carrier.csv", "spread over"),
        ("rsrp-carrier-power", "log.csv", "both.csv", "Power (dBm) is not used"),
    ],
)
def test_a_case_gives_its_losses_and_one_warning(case, log, sites, warning, caplog):
    loss_db = losses(CASES / case / log, CASES / case / sites)
    assert (loss_db.min(), loss_db.max()) == pytest.approx((108, 144), abs=0.05)
    (said,) = [record.message for record in caplog.records if record.levelname == "WARNING"]
    assert warning in said


def test_the_cells_level_beats_the_channels(caplog):
    rng = np.random.default_rng(0)
    for own in OWN:
        wideband = str(rng.choice(WIDEBAND))
        columns = PLACES | {own: LEVEL_DBM, wideband: LEVEL_DBM + 25, "Neighbour RSRP": LEVEL_DBM - 9}
        if own[-1] in "01" or own[-2] in "01":
            columns[own.replace("1", "2").replace("0", "1")] = LEVEL_DBM - 6
        caplog.clear()
        table = standardise(shuffled(columns, rng), "log", {})[0]
        assert table.rx_power_dbm.tolist() == LEVEL_DBM.tolist(), list(columns)
        assert wideband in caplog.text.partition("and not")[2]


@pytest.mark.parametrize("name", ["RSRP", "Phone 7 RSRP"])
@pytest.mark.parametrize("placeholder", [-140, 0, 17])
def test_an_rsrp_that_holds_no_readings_loses_and_is_named(name, placeholder, caplog):
    table = standardise(pd.DataFrame(PLACES | {name: placeholder, "RSSI": LEVEL_DBM}), "log", {})[0]
    assert table.rx_power_dbm.tolist() == LEVEL_DBM.tolist()
    assert f"and not {name}" in caplog.text


def test_a_standard_level_stays_but_its_rival_is_named(caplog):
    pl_ml.load_campaign(pd.DataFrame(PLACES | {"rx_power_dbm": LEVEL_DBM, "RSRP": LEVEL_DBM}))
    assert not caplog.text
    pl_ml.load_campaign(pd.DataFrame(PLACES | {"Rx Power dBm": LEVEL_DBM + 25, "RSRP": LEVEL_DBM}))
    assert "and not RSRP" in caplog.text


def test_the_reference_signals_power_wins_only_beside_its_level():
    rng = np.random.default_rng(1)
    for pilot in PILOT:
        carrier = str(rng.choice(list(CARRIER)))
        sites = shuffled(GAIN | {pilot: 15, carrier: CARRIER[carrier]}, rng)
        assert radiated_dbm(sites, str(rng.choice(["RSRP", "RSCP"]))) == pytest.approx(32), (pilot, carrier)
        assert radiated_dbm(sites, "") == pytest.approx(63, abs=0.01), (pilot, carrier)


def test_a_carriers_power_is_spread_over_its_subcarriers():
    rng = np.random.default_rng(2)
    widths = [("Bandwidth", 20, 1200), ("BW (MHz)", 10, 600), ("DL Bandwidth", "15 MHz", 900)]
    widths += [("channel_bandwidth_khz", 1400, 72), ("Largura de banda", 5, 300)]
    for (name, width, count), (carrier, power) in zip(widths, CARRIER.items(), strict=True):
        sites = shuffled(GAIN | {name: width, carrier: power}, rng)
        assert radiated_dbm(sites, "RSRP") == pytest.approx(63 - 10 * np.log10(count), abs=0.01), (
            name,
            carrier,
        )


@pytest.mark.parametrize(
    ("level", "more"), [("RSRP", {}), ("RSRP", {"Bandwidth": 100}), ("RSCP", {"Bandwidth": 5})]
)
def test_a_carriers_power_that_cannot_be_spread_is_questioned(level, more, caplog):
    assert radiated_dbm(pd.DataFrame([GAIN | {"Power (dBm)": 43} | more]), level) == 60
    assert "Give the reference signal's power" in caplog.text


def test_the_powers_may_stand_in_the_log():
    log = pd.DataFrame(PLACES | {"RSRP": LEVEL_DBM, "Tx Power (dBm)": 46, "RS Power (dBm)": 15})
    assert losses(log, saved(pd.DataFrame([SITE]))) == pytest.approx(32 - LEVEL_DBM)


def test_a_saved_reading_and_a_model_keep_the_reference_signals_power(cli):
    sites = "carrier.csv"
    given = (POWERS / "log.csv", "--transmitters", POWERS / sites, "--set", "rx_height_m=1.5")
    assert cli("check", *given, "--write", "campaign.toml").exit_code == 0
    campaign = pl_ml.load_campaign("campaign.toml")
    assert campaign.links.path_loss_db.min() == pytest.approx(108, abs=0.05)
    model = pl_ml.train(campaign, model="log-distance")
    predicted = model.predict(campaign.table[["Latitude", "Longitude"]], transmitters=POWERS / sites)
    assert (predicted.predicted_rx_power_dbm - campaign.table.RSRP.to_numpy()).mean() == pytest.approx(
        0, abs=1
    )

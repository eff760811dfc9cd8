"""WiGLE's CSV, versions 1.4 and 1.6. Kismet and many small Wi-Fi loggers write it too."""

import pandas as pd

from pl_ml.formats.logs.channels import frequency_mhz, technologies
from pl_ml.formats.logs.column import Log
from pl_ml.formats.logs.phones import LOWEST_ASU_DBM

# The middle of the band over which Bluetooth hops.
BLUETOOTH_MHZ = 2441.0


def recognises(log: Log) -> bool:
    return log.has("mac", "rssi", "currentlatitude", "currentlongitude")


def _kinds(log: Log) -> pd.Series:
    return log.text("type").str.upper() if log.has("type") else pd.Series("WIFI", log.table.index)


def _frequency_mhz(log: Log) -> pd.Series:
    kind = _kinds(log)
    wifi = kind == "WIFI"
    # Older versions call every cell GSM, and give its true technology under AuthMode.
    technology = technologies(log.text("authmode")).mask(wifi, "WIFI")
    country = log.text("authmode").str.extract(r";\s*(\d{3})", expand=False).astype(float)  # As in GSM;26201.
    carrier_mhz = frequency_mhz(log.codes("channel"), technology, country)
    # In other rows than Wi-Fi's, Frequency holds a channel or a class of device.
    stated_mhz = log.codes("frequency")
    carrier_mhz = carrier_mhz.mask(wifi & stated_mhz.between(700, 72_000), stated_mhz)
    return carrier_mhz.mask(kind.isin(["BT", "BLE"]), BLUETOOTH_MHZ)


def read(log: Log) -> None:
    log.take("rx_lat", "currentlatitude")
    log.take("rx_lon", "currentlongitude")
    log.take("rx_power_dbm", "rssi")
    log.take("tx_id", "mac")
    how = "Frequency or Channel" if log.has("frequency") else "Channel"
    log.give("frequency_mhz", _frequency_mhz(log), f"{how} as frequency_mhz, by each row's Type")
    log.hide("frequency", "channel", "altitudemeters", "accuracymeters", "ssid")


def no_reading(log: Log, level_dbm: pd.Series) -> pd.Series:
    """The app starts a 2G or 3G cell at -113 dBm before its first reading."""
    kind = _kinds(log)
    unset = (level_dbm == LOWEST_ASU_DBM) & kind.isin(["GSM", "CDMA", "WCDMA"])
    return unset | (level_dbm >= 0)

"""The powers and sensitivities of known radios, as values of standard columns."""

from math import log10

from pl_ml.core.errors import check_names

# The link budgets in dB of Meshtastic's documentation, "Radio Settings". They are for the SX1262's full power.
_MESHTASTIC_DB = {
    "short-turbo": 140,
    "short-fast": 143,
    "short-slow": 145.5,
    "medium-fast": 148,
    "medium-slow": 150.5,
    "long-turbo": 150,
    "long-fast": 153,
    "long-moderate": 156,
    "long-slow": 158.5,
}
_SX1262_DBM = 22.0
# LoRaWAN's Regional Parameters allow 16 dBm EIRP on Europe's usual channels, which is this into a dipole.
_EU868_DBM = 14.0


def _lora_dbm(spreading_factor: int, bandwidth_khz: float) -> float:
    """The sensitivity, with the noise figure of 6 dB and the least SNRs of Semtech's design guide AN1200.13."""
    return round(-174 + 10 * log10(1000 * bandwidth_khz) + 6 - 2.5 * (spreading_factor - 4), 1)


def _both_ways(power_dbm: float, down_dbm: float, up_dbm: float) -> dict[str, float]:
    return {
        "tx_power_dbm": power_dbm,
        "rx_sensitivity_dbm": down_dbm,
        "uplink_power_dbm": power_dbm,
        "tx_sensitivity_dbm": up_dbm,
    }


RADIOS = {
    **{
        f"meshtastic-{preset}": _both_ways(_SX1262_DBM, _SX1262_DBM - budget_db, _SX1262_DBM - budget_db)
        for preset, budget_db in _MESHTASTIC_DB.items()
    },
    **{
        f"lorawan-eu868-dr{rate}": _both_ways(
            _EU868_DBM, _lora_dbm(12 - rate, 125), _lora_dbm(12 - rate, 125)
        )
        for rate in range(6)
    },
    # There a gateway answers at the same spreading factor, in 500 kHz.
    **{
        f"lorawan-us915-dr{rate}": _both_ways(
            _SX1262_DBM, _lora_dbm(10 - rate, 500), _lora_dbm(10 - rate, 125)
        )
        for rate in range(4)
    },
}
_BY_BARE_NAME = {
    bare.replace("-", ""): name for name in RADIOS for bare in (name, name.removeprefix("meshtastic-"))
}


class _Unstated(float):
    """A default that can be told from the same number given by a caller."""


UNSTATED_THRESHOLD_DBM = _Unstated(-100)


def radio_values(name: str) -> dict[str, float]:
    """A Meshtastic preset may also be named as its apps do: LongFast or LONG_FAST."""
    name = _BY_BARE_NAME.get(name.lower().replace("-", "").replace("_", ""), name)
    check_names("radio", [name], RADIOS)
    return RADIOS[name]


def threshold_for(radio: str | None, threshold_dbm: float) -> float:
    """A threshold that the caller stated, even −100, comes before the radio's sensitivity."""
    if radio and threshold_dbm is UNSTATED_THRESHOLD_DBM:
        return radio_values(radio)["rx_sensitivity_dbm"]
    return float(threshold_dbm)

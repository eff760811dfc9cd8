"""Which standard column a header's words stand for, in a log and in a site list."""

from typing import NamedTuple

from pl_ml.formats.headers.units import units_of
from pl_ml.formats.headers.words import Header


class Rule(NamedTuple):
    """A header must have a term from each group in `needs` ("a|b c"), and no others but those in `may`.

    Of two columns for one quantity, the higher `rank` wins. Columns that are a `part` of it add up.
    """

    standard: str
    rank: float
    needs: str
    may: str = ""
    part: bool = False

    def fits(self, terms: frozenset[str]) -> bool:
        groups = [group.split("|") for group in self.needs.split()]
        allowed = {"aside", *self.may.split(), *(term for group in groups for term in group)}
        return terms <= allowed and all(terms.intersection(group) for group in groups)


_FIXED = "tx site station cell mast antenna serving"
_OF_A_SITE = "tx|site|station|cell|mast"
_RADIO = f"{_FIXED} downlink output peak total centre"
_BEAM = f"{_FIXED} width angle bw"
_READING = "rx mobile serving cell level signal strength power downlink"
_PILOTS = f"{_READING} ss pilot rscp rxlev"
# This rank is for a height that is as often the ground's as the antenna's.
SITE_HEIGHT = 0.5

_ANTENNA = (
    Rule("tx_beamwidth_v_deg", 2, "beam|bw vertical|elevation", _BEAM),
    Rule("tx_beamwidth_h_deg", 2, "beam|bw horizontal|azimuth", _BEAM),
    Rule("tx_beamwidth_h_deg", 1, "beam", _BEAM),
    Rule("tx_azimuth_deg", 2, "azimuth antenna|cell|tx", f"{_FIXED} angle direction"),
    Rule("tx_azimuth_deg", 1, "azimuth", f"{_FIXED} angle direction"),
    Rule("tx_tilt_deg", 2, "tilt total", f"{_FIXED} angle down up electrical mechanical"),
    Rule("tx_tilt_deg", 2, "tilt electrical mechanical", f"{_FIXED} angle down up"),
    Rule("tx_tilt_deg", 1, "tilt electrical|mechanical", f"{_FIXED} angle down up", part=True),
    Rule("tx_tilt_deg", 1, "tilt", f"{_FIXED} angle down up vertical"),
    Rule("frequency_mhz", 0, "band", f"{_FIXED} frequency downlink"),
    Rule("frequency_mhz", 2, "frequency tx|downlink", f"{_FIXED} centre"),
    Rule("frequency_mhz", 1, "frequency", f"{_FIXED} centre output"),
    Rule("eirp_dbm", 1, "eirp", f"{_RADIO} power radiated effective isotropic"),
    Rule("eirp_dbm", 1, "power isotropic", f"{_RADIO} radiated effective"),
    Rule("eirp_dbm", 0, "eirp pilot|ss", f"{_RADIO} power"),
    Rule("erp_dbm", 0, "erp pilot|ss", f"{_RADIO} power"),
    Rule("erp_dbm", 1, "erp", f"{_RADIO} power radiated effective"),
    Rule("erp_dbm", 1, "power radiated effective", _RADIO),
)

# The first rule that fits a header gives its meaning.
_SITES = (
    Rule("tx_lat", 3, "lat antenna|cell|tx", f"{_FIXED} gps"),
    Rule("tx_lon", 3, "lon antenna|cell|tx", f"{_FIXED} gps"),
    Rule("tx_lat", 2, f"lat {_OF_A_SITE}", f"{_FIXED} gps"),
    Rule("tx_lon", 2, f"lon {_OF_A_SITE}", f"{_FIXED} gps"),
    Rule("tx_lat", 1, "lat", "gps"),
    Rule("tx_lon", 1, "lon", "gps"),
    Rule("tx_x", 1, "easting", _FIXED),
    Rule("tx_y", 1, "northing", _FIXED),
    Rule("tx_height_m", 5, "height|altitude|elevation agl antenna|tx", f"{_FIXED} centre"),
    Rule("tx_height_m", 1.5, "height mast", "site station agl total"),
    Rule("tx_height_m", 3, "agl", f"{_FIXED} height altitude elevation"),
    Rule("tx_ground_m", 2, "ground", "site station cell tx height altitude elevation asl level"),
    Rule("tx_height_asl_m", 2, "asl antenna|tx", f"{_FIXED} height altitude elevation centre"),
    Rule("tx_height_asl_m", 1, "altitude antenna|tx", _FIXED),
    Rule("tx_ground_m", 1, "site altitude|asl", "height elevation"),
    Rule("tx_height_asl_m", 0, "height asl", "station cell"),
    Rule("tx_height_m", 4, "height antenna|tx", f"{_FIXED} centre"),
    Rule("tx_height_m", SITE_HEIGHT, "height site", "station cell"),
    Rule("tx_height_m", 2.5, "height station|cell"),
    Rule("tx_height_m", 2, "height"),
    Rule("rx_height_m", 1, "height rx|mobile", "antenna agl"),
    Rule("tx_tilt_deg", 1, "elevation angle", _FIXED),
    Rule("tx_tilt_deg", 1, "elevation electrical|mechanical", f"{_FIXED} angle", part=True),
    Rule("tx_ground_m", 1.5, "elevation", "site station asl"),
    *_ANTENNA,
    Rule("tx_beamwidth_h_deg", 0, "bw antenna|angle", _BEAM),
    Rule("tx_beamwidth_h_deg", 0, "width cell", "angle"),
    Rule("tx_azimuth_deg", 0, "direction", f"{_FIXED} angle beam"),
    Rule("tx_power_dbm", 0, "power pilot|ss|peak", f"{_RADIO} level"),
    Rule("tx_power_dbm", 2, "power tx", f"{_RADIO} level"),
    Rule("tx_power_dbm", 1, "power", f"{_RADIO} level"),
    Rule("rx_gain_dbi", 1, "gain mobile", "antenna rx"),
    Rule("tx_gain_dbi", 3, "gain tx|downlink", f"{_FIXED} peak isotropic"),
    Rule("tx_gain_dbi", 2, "gain antenna", f"{_FIXED} peak isotropic"),
    Rule("tx_gain_dbi", 1, "gain", f"{_FIXED} peak isotropic"),
    Rule("tx_loss_db", 2, "loss total", f"{_FIXED} system downlink"),
    Rule("tx_loss_db", 1, "loss feeder", f"{_FIXED} system downlink total", part=True),
    Rule("tx_loss_db", 1, "loss", "tx site station cell system downlink"),
    Rule("tx_pattern", 1, "pattern"),
    Rule("tx_pattern", 2, "pattern file", "antenna tx"),
)
_LOGS = (
    Rule("tx_lat", 1, f"lat {_OF_A_SITE}", f"{_FIXED} gps"),
    Rule("tx_lon", 1, f"lon {_OF_A_SITE}", f"{_FIXED} gps"),
    Rule("rx_lat", 3, "lat rx|mobile", "gps antenna"),
    Rule("rx_lon", 3, "lon rx|mobile", "gps antenna"),
    Rule("rx_lat", 2, "lat gps"),
    Rule("rx_lon", 2, "lon gps"),
    Rule("rx_lat", 1, "lat"),
    Rule("rx_lon", 1, "lon"),
    Rule("tx_x", 1, f"easting {_OF_A_SITE}"),
    Rule("tx_y", 1, f"northing {_OF_A_SITE}"),
    Rule("rx_x", 1, "easting", "rx mobile gps"),
    Rule("rx_y", 1, "northing", "rx mobile gps"),
    Rule("rx_height_m", 2, "height rx|mobile antenna|agl", "station"),
    Rule("rx_height_m", 1, "height rx|mobile", "station"),
    Rule("tx_height_m", 4, f"height {_OF_A_SITE} antenna|agl", _FIXED),
    Rule("tx_height_m", 3, "height tx", _FIXED),
    Rule("tx_height_m", SITE_HEIGHT, "height site", "serving"),
    Rule("tx_height_m", 2, "height station|cell", _FIXED),
    Rule("tx_height_m", 1.5, "height mast", _FIXED),
    Rule("tx_ground_m", 2, f"ground {_OF_A_SITE}", "height altitude elevation asl"),
    Rule("tx_ground_m", 1, "site elevation|altitude", "asl"),
    Rule("tx_height_asl_m", 1, "tx altitude|asl", f"{_FIXED} height"),
    Rule("rx_ground_m", 2, "ground rx|mobile", "height altitude elevation asl"),
    Rule("rx_ground_m", 1, "elevation", "asl"),
    Rule("rx_ground_m", 0, "ground height|altitude|elevation", "asl"),
    Rule("distance_km", 1, "distance", f"{_FIXED} rx path link"),
    *_ANTENNA,
    Rule("tx_power_dbm", 2, "power site|station tx|output", f"{_RADIO} level"),
    Rule("tx_power_dbm", 1, "power tx", f"{_RADIO} level"),
    Rule("tx_gain_dbi", 1, f"gain {_OF_A_SITE}", f"{_FIXED} peak"),
    Rule("rx_gain_dbi", 1, "gain rx|mobile", "antenna"),
    Rule("rx_loss_db", 1, "loss feeder rx|mobile", "antenna", part=True),
    Rule("rx_loss_db", 1, "loss rx|mobile", "system total"),
    Rule("tx_loss_db", 1, f"loss feeder {_OF_A_SITE}", "antenna", part=True),
    Rule("tx_loss_db", 1, "loss tx", "system total"),
    Rule("path_loss_db", 2, "loss path", "total"),
    Rule("path_loss_db", 1, "loss"),
    Rule("field_dbuv_m", 1, "field", f"{_READING} electrical"),
    Rule("rx_power_dbm", 9, "rsrp serving", _PILOTS),
    Rule("rx_power_dbm", 8.5, "rsrp ss", _PILOTS),
    Rule("rx_power_dbm", 8, "rsrp", _PILOTS),
    Rule("rx_power_dbm", 7.5, "rscp serving", _PILOTS),
    Rule("rx_power_dbm", 7, "rscp", _PILOTS),
    Rule("rx_power_dbm", -1, "rsrp|rscp", f"{_PILOTS} rssi antenna station site centre peak total beam band"),
    Rule("rx_power_dbm", 6.8, "rx power", "signal level mobile total downlink"),
    Rule("rx_power_dbm", 6.5, "rxlev sub", _READING),
    Rule("rx_power_dbm", 6, "rxlev", f"{_READING} pilot"),
    # A LoRa radio also reports the RSSI of the empty channel.
    Rule("rx_power_dbm", 4.5, "rssi packet", _READING),
    Rule("rx_power_dbm", 4, "rssi", f"{_READING} station centre"),
    Rule("rx_power_dbm", 5, "level", "serving cell"),
    Rule("rx_power_dbm", 3.5, "rx level|signal", _READING),
    Rule("rx_power_dbm", 3, "signal"),
    Rule("rx_power_dbm", 2, "signal", _READING),
    Rule("rx_power_dbm", 1, "power", "level centre"),
    Rule("snr_db", 1, "snr", "rx station packet"),
    Rule("route", 1, "route"),
)
# In a site list these can be little else, so a word that we do not know does not hide them.
_UNMISTAKABLE = "gain azimuth tilt beam"
# How the vaguer words for a feeder's parts begin.
_MAY_BE_GAINS = ("tma", "misc", "other", "ad", "extra", "outras", "otras", "diversas")
_FIELD_UNITS = units_of("field_dbuv_m")[1]


def _terms(header: Header, sites: bool) -> frozenset[str]:
    """The header's terms, with those that its unit implies."""
    terms = header.terms
    if header.has("lat lon"):
        return terms - {"positive", "negative"}
    if header.has("azimuth"):
        return terms - {"magnetic"}
    if header.unit in ("deg", "rad") and header.has("elevation bw"):
        return terms | {"angle"}
    if header.unit in _FIELD_UNITS and not sites:
        return terms | {"field"}
    if header.unit == "dBm" and terms - {"aside"} == ({"pilot"} if sites else set()):
        return terms | {"power"}
    only_loses = header.has("feeder") and not any(word.startswith(_MAY_BE_GAINS) for word in header.words)
    if sites and header.unit == "dB" and only_loses:
        return terms | {"loss"}
    if terms <= {"aside", "antenna", "tx"} and sites:
        implied = {"dBi": "gain", "dBd": "gain", "MHz": "frequency", "GHz": "frequency", "W": "power"}
        return terms | {implied.get(header.unit, "aside")}
    return terms


def meaning(header: Header, sites: bool, *, wide: bool = False) -> Rule | None:
    """The rule that a header's words fit. With words that we do not know, it ranks below every other."""
    terms = _terms(header, sites)
    rule = next((rule for rule in (_SITES if sites else _LOGS) if rule.fits(terms)), None)
    if rule is None or not header.strange:
        return rule
    if sites:
        tolerated = header.has(_UNMISTAKABLE)
    else:
        # A prefix names a device or a tool. A suffix, as in RSRP_A1, may name a station of a `wide` table.
        first_known = next((i for i, word in enumerate(header.words) if word not in header.strange), 0)
        numbered = any(word.isdigit() for word in header.strange)
        tolerated = header.has("rsrp rscp rssi") and first_known == len(header.strange) and not numbered
        tolerated |= header.has("rsrp rscp") and not wide
    only_remark = header.remark and all(word in header.remark.lower() for word in header.strange)
    return rule._replace(rank=rule.rank - 100) if tolerated or only_remark else None

"""One site list and one log, spelled many ways. The spellings and factors here owe nothing to pl-ml's tables."""

import random
import unicodedata
from math import pi

import numpy as np
import pandas as pd
import pytest

import pl_ml

ROUNDS = 50


def watts(dbm):
    return 10 ** (dbm / 10) / 1000


def same(value):
    return value


# A unit's spellings, and what takes a value from the usual unit to it. "?" marks one that pl-ml may refuse.
METRES = {"|m|metres|meters|metros": same, "ft|feet|pés": lambda m: m / 0.3048, "cm": lambda m: 100 * m}
METRES |= {"?fathoms": lambda m: m / 1.8288}
MHZ = {"|MHz": same, "GHz": lambda f: f / 1e3, "kHz": lambda f: f * 1e3, "Hz": lambda f: f * 1e6}
DEGREES = {"|deg|degrees|°|graus|grados": same, "rad": lambda d: d * pi / 180, "0.1 deg": lambda d: 10 * d}
DEGREES |= {"?turns": lambda d: d / 360}
DBM = {"dBm": same, "W|watts": watts, "mW": lambda p: 1000 * watts(p), "kW": lambda p: watts(p) / 1000}
DBM |= {"dBW": lambda p: p - 30, "0.1 dBm": lambda p: 10 * p, "?hp": lambda p: watts(p) / 745.7}
GAIN = {"|dBi|dB": same, "dBd": lambda g: g - 2.15}
DB = {"|dB": same, "?Np": lambda loss: loss / 8.686}
PLACE = {"|deg": same, "E7": lambda d: np.round(d * 1e7)}
KM = {
    "km": same,
    "m|metros": lambda d: 1000 * d,
    "mi|miles": lambda d: d / 1.609344,
    "feet": lambda d: d / 3.048e-4,
}

HEIGHT = (
    "antenna height|height|height AGL|tx height|ant height|altura da antena|altura de la antena|mast height"
)
POWER = "tx power|power|transmit power|output power|potência do transmissor|potencia de transmisión"
GAINS = "antenna gain|gain|tx antenna gain|ganho da antena|ganancia de antena"
CABLE = "cable loss|feeder loss|line loss|perda no cabo|pérdida del cable"
PLACES = [
    ("latitude|lat|site latitude|latitud", np.array([47.025, 47.04]), PLACE),
    ("longitude|lon|lng|site longitude|longitud", np.array([8.01, 8.08]), PLACE),
]
ANTENNA = [
    (HEIGHT, np.array([30, 45.0]), METRES),
    ("frequency|freq|tx frequency|DL frequency|frequência|frecuencia", np.array([900, 945.0]), MHZ),
    ("azimuth|antenna azimuth|azimute|acimut|sector azimuth", np.array([70, 250.0]), DEGREES),
    ("horizontal beamwidth|H beamwidth|HBW|abertura horizontal|ancho de haz", np.array([65, 90.0]), DEGREES),
    ("vertical beamwidth|V beam width|VBW|largura de feixe vertical", np.array([7, 10.0]), DEGREES),
]
TILTS = [
    [("tilt|downtilt|total tilt|antenna tilt|inclinação|inclinación", np.array([5, 3.0]), DEGREES)],
    [("elevation angle|ângulo de elevação|ángulo de elevación", np.array([-5, -3.0]), DEGREES)],
    [
        (
            "electrical tilt|elec downtilt|E tilt|tilt elétrico|inclinación eléctrica",
            np.array([3, 4.0]),
            DEGREES,
        ),
        (
            "mechanical tilt|mech downtilt|M tilt|tilt mecânico|inclinación mecánica",
            np.array([2, -1.0]),
            DEGREES,
        ),
    ],
]
TRANSMITTER = [(POWER, np.array([43, 40.0]), DBM), (GAINS, np.array([17, 15.0]), GAIN)]
BUDGETS = [
    [("EIRP|max EIRP|PIRE", np.array([57, 53.0]), DBM)],
    [("ERP|effective radiated power|potencia radiada aparente", np.array([54.85, 50.85]), DBM)],
    [*TRANSMITTER, (f"{CABLE}|total losses|perdas", np.array([3, 2.0]), DB)],
    [
        *TRANSMITTER,
        (CABLE, np.array([2, 1.5]), DB),
        ("connector loss|other losses|perdas adicionais", np.array([1, 0.5]), DB),
    ],
]
BYSTANDERS = {"Bandwidth (MHz)": 10, "Site Height (m)": 412, "Cable Length (m)": 35, "Noise Figure (dB)": 5}
BYSTANDERS |= {"FreqRxMHz": 855, "Altitude": 420, "Max Tilt": 12, "Front to Back (dB)": 25, "PCI": 7}


def spell(chance, names, values, units):
    """A header, its values, and whether pl-ml may refuse it."""
    words = chance.choice(names.split("|")).split()
    if len(words) == 2 and chance.random() < 0.3:
        words.reverse()
    [spellings] = chance.choices(list(units), [0.1 if "?" in key else 1 for key in units])
    unit = chance.choice(spellings.lstrip("?").split("|"))
    gap = chance.choice([" ", "_", "-", ".", ""])
    case = chance.choice([str.lower, str.upper, str.title])
    name = gap.join(map(case, words))
    if unit == "E7":
        name += gap + unit
    elif unit:
        forms = ["{} ({})", "{}[{}]", "{}({})"]
        if "?" not in spellings and " " not in unit:
            forms += [f"{{}}{gap}{{}}", "{}, {}"]
        name = chance.choice(forms).format(name, chance.choice([unit, unit.lower()]))
    if chance.random() < 0.5:
        name = "".join(c for c in unicodedata.normalize("NFD", name) if not unicodedata.combining(c))
    return name, units[spellings](values), "?" in spellings


def table_of(chance, quantities, others):
    spelled = [spell(chance, *quantity) for quantity in quantities]
    columns = [(name, values) for name, values, _ in spelled]
    columns += chance.sample(list(others.items()), chance.randint(0, 3))
    chance.shuffle(columns)
    return pd.DataFrame(dict(columns)), [name for name, _, odd in spelled if odd]


def outcome(read, odd, caplog):
    """What was read, or None if it was refused. Only an odd unit may be, and then by its column's name."""
    caplog.clear()
    try:
        return read()
    except pl_ml.InputError as error:
        said = f"{error} {caplog.text}"
    assert any(name in said for name in odd), said
    return None


@pytest.mark.slow
def test_every_spelling_of_a_site_list_gives_the_same_levels(caplog):
    points = pd.DataFrame({"tx_id": list("AABB"), "rx_lat": [47.025, 47.04, 47.03, 47.05], "rx_lon": 8.05})

    def levels_dbm():
        found = pl_ml.predict("hata", points, transmitters="sites.csv", constants={"rx_height_m": 1.5})
        return found.predicted_rx_power_dbm.to_numpy()

    names = "tx_lat tx_lon tx_height_m frequency_mhz tx_azimuth_deg tx_beamwidth_h_deg tx_beamwidth_v_deg"
    plain = [values for _, values, _ in (*PLACES, *ANTENNA, *TILTS[0], *BUDGETS[0])]
    standard = dict(zip([*names.split(), "tx_tilt_deg", "eirp_dbm"], plain, strict=True))
    pd.DataFrame(standard).assign(tx_id=["A", "B"]).to_csv("sites.csv", index=False)
    expected_dbm = levels_dbm()
    read = 0
    for seed in range(ROUNDS):
        chance = random.Random(seed)
        table, odd = table_of(
            chance, [*PLACES, *ANTENNA, *chance.choice(TILTS), *chance.choice(BUDGETS)], BYSTANDERS
        )
        table[chance.choice(["Site", "Site ID", "name", "Estação", "cellName"])] = ["A", "B"]
        table.to_csv("sites.csv", index=False)
        if (found_dbm := outcome(levels_dbm, odd, caplog)) is not None:
            assert found_dbm == pytest.approx(expected_dbm, abs=0.01), list(table)
            read += 1
    assert 0.6 * ROUNDS < read < ROUNDS


def test_every_spelling_of_a_log_gives_the_same_links(caplog):
    level_dbm = np.array([-71, -85, -96, -104.0])
    powers = {unit: form for unit, form in DBM.items() if "?" not in unit} | {"": same}
    rsrp = "RSRP|SS RSRP|serving cell RSRP|all serving cell RSRP|LTE RSRP"
    levels = [
        (rsrp, level_dbm, powers),
        ("RSSI|rx power|received signal strength|nível de sinal|potencia recibida", level_dbm, powers),
        ("RxLev|RxLev sub", level_dbm, {"": lambda p: p + 110, "dBm": same}),
        ("path loss|perda de percurso|pérdida de trayecto", 50 - level_dbm, {"|dB": same}),
    ]
    lat, lon = np.array([47.03, 47.04, 47.05, 47.06]), np.array([8.02, 8.03, 8.04, 8.05])
    site = {"tx_lat": 47.025, "tx_lon": 8.01}
    expected = pl_ml.load_campaign(pd.DataFrame({"rx_lat": lat, "rx_lon": lon} | site)).links
    expected = expected.assign(path_loss_db=50 - level_dbm, frequency_mhz=1800, rx_height_m=1.5)
    names = ["distance_km", "path_loss_db", "frequency_mhz", "rx_height_m"]
    places = [
        ("latitude|lat|GPS latitude|UE lat|latitud", lat, PLACE),
        ("longitude|lng|GPS lon|rx lon", lon, PLACE),
    ]
    distance = [("distance|dist|distância|distance to site", expected.distance_km.to_numpy(), KM)]
    radio = [
        ("frequency|carrier frequency|frecuencia", np.full(4, 1800.0), MHZ),
        ("rx height|UE antenna height|altura do receptor", np.full(4, 1.5), METRES),
    ]
    others = {"Altitude": 420, "Speed (km/h)": 30, "Bearing": 45, "RSRQ (dB)": -11, "Neighbor RSRP": -110}
    others |= {"UE Tx Power": [-3, 5, 12, 23], "Battery Level": 80, "Noise Level (dBm)": -120}
    for seed in range(ROUNDS):
        chance = random.Random(seed)
        level, where = chance.choice(levels), chance.choice([places, distance])
        beside = {"RSSI": level_dbm + 27, "Tx Power": [-3, 5, 12, 23]} if level[0] == rsrp else {}
        table, odd = table_of(chance, [level, *where, *radio], others | beside)
        constants = {"tx_power_dbm": 50} | (site if where is places else {})
        links = pl_ml.load_campaign(table, constants=constants).links
        # A log's column that cannot be converted is left unread, and named.
        wanted = names[:-1] if odd else names
        assert links.reindex(columns=wanted).to_numpy() == pytest.approx(
            expected[wanted].to_numpy(), abs=1e-3
        ), list(table)
        assert all(name in caplog.text and "rx_height_m" not in links for name in odd)

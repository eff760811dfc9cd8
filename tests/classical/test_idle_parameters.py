import numpy as np
import pandas as pd
import pytest

import pl_ml
from pl_ml.classical import Profiles
from pl_ml.classical.catalogue import FORMULAS

HILL = Profiles.of([np.linspace(0, 30_000, 31)], [100 + 60 * np.sin(np.arange(31) / 3)])
LINK = {"profiles": HILL, "distance_km": 3.0, "frequency_mhz": 900.0, "tx_height_m": 30.0, "rx_height_m": 1.5}
PERCENTS = {"time_percent": 10, "location_percent": 90, "situation_percent": 90}
MODES = [mode for mode in range(40) if mode % 10 < 4]
CHANGES = [
    *((name, {"variability_mode": mode}, PERCENTS) for name in ("itm", "itm-area") for mode in MODES),
    ("p1812", {}, {"location_percent": 90, "location_std_db": 5, "entry_loss_db": 10, "entry_std_db": 6}),
    ("log-distance", {}, {"form": "close-in", "offset_db": 5}),
    ("two-ray", {}, {"reflection": -0.5, "permittivity": 4, "polarisation": "horizontal"}),
    ("kitao-ichitsubo", {}, {"use_streets": True, "street_width_m": 30, "street_angle_deg": 20}),
    ("cost231-wi", {}, {"line_of_sight": True, "roof_height_m": 20, "city": "metropolitan"}),
    ("3gpp-rma", {}, {"line_of_sight": True, "roof_height_m": 20, "street_width_m": 10}),
    ("spm", {}, {"k1": 20, "reference_mhz": 1800, "k_frequency": 20}),
]  # fmt: skip


def loss_db(formula, parameters):
    found = formula.function(*(LINK[name] for name in formula.inputs), **parameters)
    return float(np.squeeze(found["loss_db"] if isinstance(found, dict) else found))


def test_a_parameter_is_called_idle_just_when_the_loss_ignores_it():
    for name, fixed, changes in CHANGES:
        formula = FORMULAS[name]
        watched = {key for idle in formula.idle for key in idle.names}
        for subset in range(2 ** len(changes)):
            given = fixed | {key: changes[key] for bit, key in enumerate(changes) if subset >> bit & 1}
            for key in watched & given.keys():
                without = {other: value for other, value in given.items() if other != key}
                told = any(text.startswith(f"{key} has no effect") for text in formula.notices(given))
                change_db = loss_db(formula, given) - loss_db(formula, without)
                assert told == (abs(change_db) < 1e-6), (name, key, given)


@pytest.mark.parametrize(("percent", "warned"), [(90, True), (50, False)])
def test_predict_says_what_else_to_set(percent, warned, caplog):
    links = pd.DataFrame([LINK]).drop(columns="profiles")
    pl_ml.predict("itm-area", links, parameters={"location_percent": percent})
    assert ("location_percent has no effect. Set variability_mode=3" in caplog.text) == warned

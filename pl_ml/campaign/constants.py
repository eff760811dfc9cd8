"""Values that are stated once for all rows."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pl_ml.campaign.config import Budget
from pl_ml.campaign.identity import CELL_KEY
from pl_ml.core.columns import OF_THE_LOG, STANDARD, other_forms, typed
from pl_ml.core.errors import check_names
from pl_ml.formats.toml_files import Scalar
from pl_ml.terrain.downloads.auto import AUTO_LAYERS

log = logging.getLogger(__name__)

# Among a campaign's declared values: that its level is an RSRP or RSCP, so that a model predicts with the same power.
LEVEL_KEY = "level_kind"
# Where the defaults come from, if not from a model's campaign.
ORIGIN_KEY = "origin"


def typed_constants(constants: Mapping[str, Scalar], source: str, folder: Path) -> dict[str, Any]:
    check_names("standard column", constants, STANDARD, source)
    row = typed(pd.DataFrame(dict(constants), ["of constants"]), source, folder)
    return {name: cells.tolist()[0] for name, cells in row.items()}


def fill_in(table: pd.DataFrame, constants: Mapping[str, Any]) -> pd.DataFrame:
    """A file's constants fill in missing columns and cells, where the command line's replace."""
    return table.assign(**{name: _filled(table, name, value) for name, value in constants.items()})


def _filled(table: pd.DataFrame, name: str, value: Any) -> Any:
    return table[name].replace("", np.nan).fillna(value) if name in table else value


def _inheritable(table: pd.DataFrame, defaults: Mapping[str, Scalar]) -> list[str]:
    own = ("crs", "device", CELL_KEY, LEVEL_KEY, ORIGIN_KEY, AUTO_LAYERS, "route", "link")
    # How a model's own log was taken says nothing of these rows.
    of_the_log = () if ORIGIN_KEY in defaults else OF_THE_LOG
    names = [name for name in defaults if name not in table and name not in (*own, *of_the_log)]
    names = [name for name in names if table.columns.intersection(other_forms(name)).empty]
    # A transmitter in another place inherits nothing from the one that was declared.
    if all("tx_lat" in given or "tx_x" in given for given in (table, defaults)):
        names = [name for name in names if not name.startswith(("tx_", "eirp", "erp"))]
    if not table.columns.intersection(list(Budget.model_fields)).empty:
        names = [name for name in names if name not in Budget.model_fields]
    return names


def inherited(table: pd.DataFrame, defaults: Mapping[str, Scalar], source: str) -> dict[str, Scalar]:
    if names := _inheritable(table, defaults):
        taken = ", ".join(f"{name}={defaults[name]}" for name in names)
        log.info("%s: taking %s from %s.", source, taken, defaults.get(ORIGIN_KEY, "the model's campaign"))
    return {name: defaults[name] for name in names}


class Stated(NamedTuple):
    """The values from --set, from a campaign.toml and from a model's campaign."""

    overrides: Mapping[str, Any]
    constants: Mapping[str, Any]
    defaults: Mapping[str, Scalar]

"""The features of each link, for use from Python."""

from collections.abc import Sequence
from typing import Unpack

import numpy as np
import pandas as pd

from pl_ml.campaign.config import Sources
from pl_ml.campaign.loaded import Data
from pl_ml.campaign.pipeline import load_campaign
from pl_ml.commands.options import listed_names
from pl_ml.core.errors import InputError
from pl_ml.features.table import build_features, standard_builders
from pl_ml.learn.own import POSITION_COLUMNS, position_columns, side_by_side
from pl_ml.learn.places import Encoding
from pl_ml.learn.residual import POSITION
from pl_ml.model.recipe import POWER


def feature_table(
    data: Data, features: str | Sequence[str] | None = None, **sources: Unpack[Sources]
) -> pd.DataFrame:
    """Compute the features of each link, for use with a learner of your own.

    Args:
        data: The links: a campaign.toml, a table, a DataFrame or a `Campaign`.
        features: Feature groups and columns, as a list or separated by commas. Default: the standard builders
            that the terrain allows. "position" adds metres east and north of the middle of these links'
            receivers, so compute it for training and test rows in one call.
        **sources: Terrain, coordinate system and constants; see `load_campaign`.

    Returns:
        A row for each link, with the standard columns and the features, and no measured level. Units are in
            the column names. A row whose features cannot be computed is NaN, and its `problem` says why.

    Raises:
        InputError: The links cannot be read, or a feature is unknown or needs terrain, coordinates or a
            power that was not given.
    """
    campaign = load_campaign(data, **sources)
    names = listed_names(features) or standard_builders(campaign)
    built = build_features(campaign, [name for name in names if name not in (POSITION, POWER)])
    campaign.terrain.report_filled()
    X = built.values
    for group, column, what in ((POSITION, "rx_lat", "coordinates"), (POWER, "tx_power_dbm", "tx_power_dbm")):
        if group in names and column not in X:
            raise InputError(f"{campaign.source} has no {what}. Add that, or take {group} out of features.")
    if POWER in names:
        X = X.assign(usual_power_dbm=X.tx_power_dbm)
    if POSITION in names:
        places = position_columns(Encoding().fit(X), X) if len(X) else pd.DataFrame(columns=POSITION_COLUMNS)
        X = side_by_side(X, places.astype(float))
    return X.reindex(campaign.links.index).assign(problem=built.problem).set_axis(np.arange(len(campaign)))

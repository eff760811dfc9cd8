"""Links between nodes, each of which both sends and receives."""

import numpy as np
import pandas as pd

from pl_ml.campaign.budget import net_gain_db
from pl_ml.campaign.links import antenna_gain_db, has_patterns
from pl_ml.campaign.parts import PART_ROWS
from pl_ml.core.arrays import Floats, Ints, slices
from pl_ml.core.columns import ONE_BAND
from pl_ml.core.errors import InputError
from pl_ml.core.progress import track
from pl_ml.core.threads import spread
from pl_ml.features.table import build_features
from pl_ml.model.network import Network, Places, Sites
from pl_ml.model.published import Published
from pl_ml.planning.margins import Closing

ONE_PLACE = "the two nodes stand at one place"
OTHER_BANDS = "the two nodes are on different bands"
_ONE_PLACE_KM = 0.002


def _at_nodes(sites: Sites, node: Ints) -> Places:
    own = pd.DataFrame({"rx_height_m": sites.campaign.links.tx_height_m.to_numpy()[node]})
    return Places(sites.places[node, 0], sites.places[node, 1], own)


def _pattern_db(sites: Sites, node: Ints, other: Ints) -> Floats:
    """How far each `node`'s antenna is below its peak, towards the `other`."""
    aimed = Network(Published("free-space", {}), sites.on(sites.campaign.terrain.only({"end-heights"})))
    pattern_db = np.zeros(len(node))
    if has_patterns(aimed.cells):
        features = build_features(aimed.links(node, _at_nodes(sites, other)), ["geometry"])
        pattern_db[features.usable] = features.antenna_db
    return pattern_db


def _predicted(network: Network, first: Ints, second: Ints) -> pd.DataFrame:
    table = network.table(first, _at_nodes(network.sites, second))
    losses = table.columns.intersection(["predicted_path_loss_db", "predicted_low_db", "predicted_high_db"])
    return table[["distance_km", *losses, "flags"]].assign(
        to_antenna_loss_db=_pattern_db(network.sites, second, first)
    )


def node_links(closing: Closing, sites: Sites, one: Ints, other: Ints) -> pd.DataFrame:
    """A row for each pair, with the nodes' numbers as `from` and `to`. One loss serves both directions.

    It is predicted from the taller mast, since most models take the transmitter for the higher end.
    """
    network, table, source = Network(closing.predictor, sites), sites.campaign.table, sites.campaign.source
    hears_dbm = closing.sensitivity_dbm(table, "tx_sensitivity_dbm", "rx_sensitivity_dbm")
    if np.isnan(hears_dbm).any():
        raise InputError(
            f"{source}: nothing says what {sites.names[np.isnan(hears_dbm).argmax()]!r} can hear. "
            "Give --radio, --threshold-dbm, or a column rx_sensitivity_dbm."
        )
    cells = network.cells
    rank = np.argsort(np.lexsort((cells.tx_lon, cells.tx_lat, -cells.tx_height_m)))
    first, second = np.where(rank[one] < rank[other], [one, other], [other, one])
    parts = slices(len(first), PART_ROWS // 4)
    predicted = spread(lambda rows: _predicted(network, first[rows], second[rows]), parts)
    links = pd.concat(track(predicted, "Predicting links", len(parts)), ignore_index=True)

    # A node receives through the antenna that it sends with.
    eirp_dbm = cells.budget_dbm.to_numpy() - net_gain_db(table, "rx", source)
    needs_dbm = hears_dbm - antenna_gain_db(table, source)
    loss_db = (links.predicted_path_loss_db + links.to_antenna_loss_db).to_numpy()
    frequency_mhz = cells.frequency_mhz.to_numpy()
    apart = np.abs(np.log(frequency_mhz[first] / frequency_mhz[second])) > np.log(ONE_BAND)
    forward_db = np.where(apart, np.nan, eirp_dbm[first] - loss_db - needs_dbm[second])
    back_db = np.where(apart, np.nan, eirp_dbm[second] - loss_db - needs_dbm[first])
    margin_db = np.minimum(forward_db, back_db)
    half_width_db = (links.get("predicted_high_db", np.nan) - links.predicted_path_loss_db).to_numpy()
    probability = np.where(apart, 0, closing.probability(margin_db, half_width_db, frequency_mhz[first]))
    flags = links.pop("flags").mask(links.distance_km < _ONE_PLACE_KM, ONE_PLACE).mask(apart, OTHER_BANDS)
    return links.assign(
        **{"from": first, "to": second},
        forward_margin_db=forward_db,
        back_margin_db=back_db,
        margin_db=margin_db,
        probability=probability,
        closes=closing.closes(probability),
        flags=flags,
    )

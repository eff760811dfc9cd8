"""Which nodes hear one another, and how the network holds together."""

import logging
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import breadth_first_tree, connected_components, shortest_path

from pl_ml.core.arrays import Bools, Ints
from pl_ml.core.errors import InputError, some_of
from pl_ml.core.notebook import card
from pl_ml.model.network import Sites
from pl_ml.planning.margins import Closing
from pl_ml.planning.pairs import ONE_PLACE, OTHER_BANDS, node_links

log = logging.getLogger(__name__)

MOST_NODES = 1500


@dataclass(frozen=True)
class Mesh:
    """The result of `analyse_mesh`.

    Attributes:
        summary: The links that close, the islands and the weak spots, in a few sentences.
        links: A row for each pair of nodes, with its loss, the margin each way and the worse of them as `margin_db`,
            the `probability` that it closes, and the fewest `hops` between the two.
        nodes: A row for each node, with its `island` (1 is the largest), its `neighbours`, the `most_hops` to another
            node of that island, and whether its loss `splits_network`.
        files: The files that were written.
    """

    summary: str
    links: pd.DataFrame = field(repr=False)
    nodes: pd.DataFrame = field(repr=False)
    files: list[Path] = field(default_factory=list)

    def _repr_html_(self) -> str:
        return card(self.summary, table=self.nodes)


def graph_of(count: int, one: Ints, other: Ints) -> csr_array:
    ends = np.append(one, other), np.append(other, one)
    return coo_array((np.ones(len(ends[0]), bool), ends), (count, count)).tocsr()


def cut_nodes(graph: csr_array, island: Ints) -> Bools:
    """The nodes whose loss would split their island. Only the forks of a spanning tree need be tried."""
    splits = np.zeros(len(island), bool)
    roots = np.unique(island, return_index=True)[1]
    for root in roots:
        for node in np.unique(breadth_first_tree(graph, root).nonzero()[0]):
            rest = np.arange(len(island)) != node
            splits[node] = connected_components(graph[rest][:, rest])[0] > len(roots)
    return splits


def _tell_of_odd_links(links: pd.DataFrame, names: list[str]) -> None:
    if len(twins := links[links["flags"] == ONE_PLACE]):
        pairs = some_of([f"{a} and {b}" for a, b in zip(twins.from_id, twins.to_id, strict=True)], "; ")
        log.warning(
            "Two nodes stand at one place: %s. No model holds so near, so check their coordinates.", pairs
        )
    if count := (links["flags"] == OTHER_BANDS).sum():
        log.warning("In %s pairs %s, so those have no link.", f"{count:,}", OTHER_BANDS)
    lost = links[links.predicted_path_loss_db.isna()]
    if len(lost) == len(links):
        raise InputError(
            f"every link has {lost['flags'].iloc[0]}. Check the coordinates, and the terrain's extent."
        )
    if len(lost):
        times = pd.concat([lost.from_id, lost.to_id]).value_counts()
        off = times.index[times == len(names) - 1].tolist()
        log.warning(
            "%s links have %s, and count as not closed.%s Extend the terrain, or give --sea if that is open sea.",
            f"{len(lost):,}",
            lost["flags"].iloc[0],
            f" They are all the links of {some_of(off)}." if off else "",
        )


def _summary(closing: Closing, links: pd.DataFrame, nodes: pd.DataFrame) -> str:
    sizes = nodes.island.value_counts()
    text = f"{closing.predictor.name}: {links.closes.sum():,} of {len(links):,} links close both ways."
    if len(sizes) == 1:
        text += f" All {len(nodes):,} nodes are connected, at most {nodes.most_hops.max()} hops apart."
    else:
        text += f" The {len(nodes):,} nodes form {len(sizes):,} islands; the largest has {sizes.max():,}."
    if alone := nodes.tx_id[nodes.neighbours == 0].tolist():
        text += f" With no link: {some_of(alone)}."
    if weak := nodes.tx_id[nodes.splits_network].tolist():
        text += f" Losing any of these would split the network: {some_of(weak)}."
    doubtful = links.probability.between(0.1, 0.9).sum()
    text += f" {doubtful:,} links are in doubt, with a chance between 10 and 90%."
    return f"{text} {closing.describe('predicted_high_db' in links)}"


def analyse(closing: Closing, sites: Sites) -> Mesh:
    count, names = len(sites), np.array(sites.names)
    if not 2 <= count <= MOST_NODES:
        raise InputError(f"{sites.campaign.source} has {count:,} nodes. Give from 2 to {MOST_NODES:,}.")
    one, other = np.triu_indices(count, 1)
    links = node_links(closing, sites, one, other)
    first, second = links.pop("from").to_numpy(), links.pop("to").to_numpy()
    graph = graph_of(count, first[links.closes], second[links.closes])
    hops = shortest_path(graph, unweighted=True)
    hops[np.isinf(hops)] = np.nan
    links.insert(0, "to_id", names[second])
    links.insert(0, "from_id", names[first])
    links.insert(len(links.columns) - 1, "hops", pd.array(hops[first, second], "Int64"))
    if not links.to_antenna_loss_db.any():
        del links["to_antenna_loss_db"]
    _tell_of_odd_links(links, sites.names)

    island = connected_components(graph)[1]
    by_size = np.argsort(np.argsort(-np.bincount(island), kind="stable"))
    nodes = pd.DataFrame({"tx_id": names, "tx_lat": sites.places[:, 0], "tx_lon": sites.places[:, 1]}).assign(
        tx_height_m=sites.campaign.links.tx_height_m.to_numpy(),
        island=by_size[island] + 1,
        neighbours=graph.sum(axis=1),
        most_hops=np.nanmax(hops, axis=1).astype(int),
        splits_network=cut_nodes(graph, island),
    )
    return Mesh(_summary(closing, links, nodes), links, nodes)

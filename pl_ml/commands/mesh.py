"""`pl-ml mesh`."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from pl_ml.campaign.config import Sources
from pl_ml.campaign.loaded import Data
from pl_ml.commands.models import model_files, resolve
from pl_ml.core.files import PathLike, atomic_folder, check_folder
from pl_ml.core.progress import without_repeats
from pl_ml.formats.writing import write_table
from pl_ml.model.sites import load_sites, require_budget
from pl_ml.planning.margins import Closing
from pl_ml.planning.mesh import Mesh, analyse

if TYPE_CHECKING:
    from pl_ml.model.trained import Model

_FILES = ("links.csv", "nodes.csv", "map.html", "map.kml")


def analyse_mesh(
    model: "Model | PathLike",
    nodes: Data,
    *,
    out: PathLike | None = None,
    threshold_dbm: float | None = None,
    confidence: float = 50.0,
    parameters: Mapping[str, Any] | None = None,
    **sources: Unpack[Sources],
) -> Mesh:
    """Predict the link between every two nodes, and find the islands and the weak spots.

    Args:
        model: "auto", which needs no training; a classical model's name; or a `Model`, its file or its URI.
        nodes: A site list with a row for each node. A node receives through the antenna that it sends with.
        out: Folder for links.csv, nodes.csv, map.html and map.kml. Default: nothing is written.
        threshold_dbm: The weakest level that a node hears, in dBm. Default: each node's own tx_sensitivity_dbm or
            rx_sensitivity_dbm, or else the `radio`'s.
        confidence: A link closes if its probability is at least this, in percent.
        parameters: Parameters of a classical model or of `auto`, by name.
        **sources: Terrain, coordinate system, constants and the radio; see `load_campaign`.

    Returns:
        A summary, a row for each pair of nodes, and a row for each node.

    Raises:
        InputError: A node lacks a position, a height, a frequency, a power or a sensitivity; no link can be
            predicted; or `out` cannot be written.

    Examples:
        >>> import pandas as pd, pl_ml
        >>> nodes = pd.DataFrame({"tx_id": ["A", "B", "C"], "tx_lat": [47.0, 47.1, 47.2], "tx_lon": 8.0})
        >>> nodes = nodes.assign(tx_height_m=2, frequency_mhz=869.5)
        >>> mesh = pl_ml.analyse_mesh("plane-earth", nodes, radio="meshtastic-long-fast")
        >>> mesh.links.hops.tolist(), mesh.nodes.splits_network.tolist()
        ([1, 2, 1], [False, True, False])
    """
    closing = Closing(resolve(model, parameters), threshold_dbm, confidence)
    with without_repeats():
        sites = load_sites(nodes, sources, closing.predictor, has_receiver=False)
        require_budget(sites, "a mesh")
        terrain = sites.campaign.terrain.lenient()
        if out is not None:
            check_folder(Path(out), _FILES, [*sites.campaign.files, *model_files(model)])
        mesh = analyse(closing, sites.on(terrain))
    terrain.report_filled()
    if out is None:
        return mesh
    from pl_ml.report.planning import mesh_kml, mesh_page

    with atomic_folder(Path(out)) as scratch:
        write_table(mesh.links.round(4), scratch / "links.csv")
        write_table(mesh.nodes, scratch / "nodes.csv")
        (scratch / "map.html").write_text(mesh_page(mesh, terrain), encoding="utf-8")
        (scratch / "map.kml").write_bytes(mesh_kml(mesh, terrain.credits))
    return replace(mesh, files=[Path(out) / name for name in _FILES])

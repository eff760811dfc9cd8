"""The Python counterparts of `pl-ml predict`."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import pandas as pd

from pl_ml.campaign.config import Sources
from pl_ml.campaign.loaded import Data
from pl_ml.campaign.parts import load_parts
from pl_ml.commands.models import model_files, resolve
from pl_ml.core import cluster
from pl_ml.core.errors import InputError
from pl_ml.core.files import PathLike, atomic_file, check_output
from pl_ml.formats.routes import is_line_file
from pl_ml.formats.writing import GEOJSON, check_table_name, write_parts
from pl_ml.model.output import check_fade_margin, with_fade_margin
from pl_ml.model.routes import Route
from pl_ml.model.stream import Tally, predict_parts

if TYPE_CHECKING:
    from pl_ml.model.trained import Model

_MOST_PLOTTED = 50_000


class _Options(NamedTuple):
    out: PathLike | None
    parameters: Mapping[str, Any] | None
    step_m: float | None
    fade_margin_db: float | None
    indoor: str | None
    scheduler: str | None
    sources: Sources


def _run(
    model: "Model | PathLike", data: Data, options: _Options, keep: Callable[[pd.DataFrame], object]
) -> dict[str, int]:
    """Predict part by part. Each finished part is passed to `keep`, and written if there is an output file."""
    out = options.out
    route = None
    plotted: list[pd.DataFrame] = []
    check_fade_margin(options.fade_margin_db)
    predictor = resolve(model, options.parameters, options.indoor)
    if isinstance(data, str | Path) and is_line_file(Path(data)):
        route = Route.load(Path(data), options.step_m, predictor, options.sources)
        source = str(data)
        files = [Path(data), *route.network.sites.campaign.files]
    elif options.step_m is not None:
        raise InputError("--step-m is for a route in GPX, KML or GeoJSON. Leave it out for a table.")
    else:
        parts = load_parts(data, options.sources, predictor.declared)
        first = next(parts)
        source = first.source
        files = list(first.files)
        parts = chain([first], parts)
    if out is not None:
        check_table_name(Path(out), [GEOJSON])
        check_output(Path(out), files + model_files(model))
        if route:
            check_output(plot_of(out), files + model_files(model))
    tally = Tally(source)

    def counted(tables: Iterable[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        for table in tables:
            keep(tally.add(table))
            if route:
                plotted.append(table.iloc[:: 1 + route.count // _MOST_PLOTTED].copy())
            yield table
        tally.report(require_some=True)

    with cluster.workers(options.scheduler) as workers:
        tables = route.predict(workers) if route else predict_parts(predictor, parts, workers)
        if (margin_db := options.fade_margin_db) is not None:
            tables = (with_fade_margin(table, margin_db) for table in tables)
        if out is None:
            for _ in counted(tables):
                pass
        else:
            write_parts(counted(tables), Path(out))
    if route and out is not None:
        from pl_ml.report.route import route_plot

        credits = route.network.sites.campaign.terrain.credits
        with atomic_file(plot_of(out)) as scratch:
            scratch.write_bytes(route_plot(pd.concat(plotted, ignore_index=True), predictor.name, credits))
    return tally.counts()


def plot_of(out: PathLike) -> Path:
    return Path(out).with_suffix(".png")


def predict(
    model: "Model | PathLike",
    data: Data,
    *,
    out: PathLike | None = None,
    parameters: Mapping[str, Any] | None = None,
    step_m: float | None = None,
    fade_margin_db: float | None = None,
    indoor: str | None = None,
    scheduler: str | None = None,
    **sources: Unpack[Sources],
) -> pd.DataFrame:
    """Predict the path loss of every link in a table, or the level along a route.

    Args:
        model: A `Model`, its file, its runs:/ or models:/ URI, or the name of a classical model.
        data: The links: a campaign.toml, a table, a DataFrame or a `Campaign`. Or a route in GPX, KML or
            GeoJSON, each point of which is served by the strongest of the `transmitters`.
        out: The CSV, Parquet or GeoJSON file to write. A route also gets a PNG plot beside it.
        parameters: Parameters of a classical model, by name. A trained model takes none.
        step_m: Distance in metres between the points of a route. Default: 25.
        fade_margin_db: A fade margin in dB, as from `pl_ml.fade_margin_db`. It adds the loss and the level
            that are met at the margin's availability.
        indoor: "traditional" or "thermally-efficient": put the receiver inside such a building, by ITU-R P.2109.
        scheduler: Address of a Dask scheduler to run on. Default: this computer.
        **sources: Terrain, coordinate system, constants and transmitters; see `load_campaign`.

    Returns:
        Every row in order, with `predicted_path_loss_db` and `flags`. A link budget adds
            `predicted_rx_power_dbm`, and a trained model its 90% interval as `predicted_low_db` and
            `predicted_high_db`, and with a budget `predicted_low_dbm` and `predicted_high_dbm`. A model that
            was trained on levels with no site list and no budget gives only the columns in dBm. A row that
            cannot be predicted is NaN, and `flags` says why.

    Raises:
        InputError: The model is unknown or unreadable, the links lack a column or terrain that it needs, no
            row can be predicted, or `out` cannot be written.

    Examples:
        >>> import pandas as pd, pl_ml
        >>> links = pd.DataFrame({"distance_km": [1, 10], "frequency_mhz": 1000})
        >>> pl_ml.predict("free-space", links).predicted_path_loss_db.round(1).tolist()
        [92.4, 112.4]
    """
    tables: list[pd.DataFrame] = []
    _run(
        model,
        data,
        _Options(out, parameters, step_m, fade_margin_db, indoor, scheduler, sources),
        tables.append,
    )
    return pd.concat(tables, ignore_index=True)


def predict_file(
    model: "Model | PathLike",
    data: Data,
    out: PathLike,
    *,
    parameters: Mapping[str, Any] | None = None,
    step_m: float | None = None,
    fade_margin_db: float | None = None,
    indoor: str | None = None,
    scheduler: str | None = None,
    **sources: Unpack[Sources],
) -> dict[str, int]:
    """Predict as `predict` does, but write the rows part by part, so that a large table needs little memory.

    Args:
        model: A `Model`, its file, its runs:/ or models:/ URI, or the name of a classical model.
        data: The links: a campaign.toml, a table, a DataFrame or a `Campaign`. Or a route in GPX, KML or
            GeoJSON, each point of which is served by the strongest of the `transmitters`.
        out: The CSV, Parquet or GeoJSON file to write. A route also gets a PNG plot beside it.
        parameters: Parameters of a classical model, by name. A trained model takes none.
        step_m: Distance in metres between the points of a route. Default: 25.
        fade_margin_db: A fade margin in dB, as from `pl_ml.fade_margin_db`. It adds the loss and the level
            that are met at the margin's availability.
        indoor: "traditional" or "thermally-efficient": put the receiver inside such a building, by ITU-R P.2109.
        scheduler: Address of a Dask scheduler to run on. Default: this computer.
        **sources: Terrain, coordinate system, constants and transmitters; see `load_campaign`.

    Returns:
        The numbers of rows, under the keys "rows", "predicted" and "flagged".

    Raises:
        InputError: The model is unknown or unreadable, the links lack a column or terrain that it needs, no
            row can be predicted, or `out` cannot be written.
    """
    return _run(
        model, data, _Options(out, parameters, step_m, fade_margin_db, indoor, scheduler, sources), len
    )

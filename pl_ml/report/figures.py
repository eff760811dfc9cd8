"""The figures of a benchmark."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm

from pl_ml.core.arrays import Floats, Ints, rmse, sample_rows
from pl_ml.core.geodesy import centre, east_north_m
from pl_ml.evaluate.benchmark import Benchmark
from pl_ml.report.style import INK, KIND_COLOURS, Chart, log_x

_MOST_DOTS = 8000
_MOST_BARS = 14


def dots(count: int) -> tuple[Ints, dict[str, Any]]:
    """Which rows to draw, and a size and opacity that suit their number."""
    few = count < 300
    style = {"s": 24 if few else 5, "alpha": 0.8 if few else 0.35, "linewidths": 0}
    return sample_rows(count, _MOST_DOTS, 0), style


def _in_legend(label: str) -> str:
    """Matplotlib leaves out a label that starts with an underscore."""
    return f" {label}" if label.startswith("_") else label


def _short(label: str) -> str:
    """A longer one beside the axes would leave them no room."""
    return label if len(label) <= 40 else f"{label[:24]}…{label[-15:]}"


def _sign(result: Benchmark) -> int:
    """What turns a loss into the quantity to show. With no link budget, that is the level."""
    return -1 if result.data.campaign.level_only else 1


def _tested(result: Benchmark) -> pd.DataFrame:
    return result.data.X.assign(measured=_sign(result) * result.data.loss_db)[result.split.tested]


def ranking(result: Benchmark) -> Chart:
    shown = result.shown.iloc[::-1]
    reference = shown.reference.iloc[0]

    def paint(axes: Axes) -> None:
        axes.set_yticks(range(len(shown)), shown.model.map(_short))
        for kind, colour in KIND_COLOURS.items():
            rows = np.flatnonzero(shown.kind == kind)
            if len(rows):
                axes.hlines(
                    rows, shown.diff_low_db.iloc[rows], shown.diff_high_db.iloc[rows], colour, linewidth=2
                )
                axes.plot(shown.diff_db.iloc[rows], rows, "o", color=colour, label=kind)
        axes.axvline(0, color=INK, linewidth=0.8)
        axes.set_xlabel(f"RMSE minus that of {_short(reference)} (dB)")
        axes.set_ylim(-0.8, len(shown) - 0.2)
        axes.legend()

    caption = "Left of the line is better. Bars are 95% intervals from resampling whole groups."
    rival = "the best tuned formula" if reference == result.best("tuned") else reference
    return Chart(f"Difference from {rival}", caption, paint)


def loss_by_distance(result: Benchmark) -> Chart:
    links = _tested(result)
    rows, style = dots(len(links))
    level_only = result.data.campaign.level_only
    band = pd.cut(np.log10(links.distance_km.to_numpy()), int(np.clip(len(links) // 3, 4, 30)))

    def paint(axes: Axes) -> None:
        drawn = links.iloc[rows]
        axes.scatter(drawn.distance_km, drawn.measured, color="#a8b3bf", label="measured", **style)
        for kind, colour in KIND_COLOURS.items():
            if label := result.best(kind):
                curve = links[["distance_km"]].assign(db=_sign(result) * result.outcomes[label].predicted_db)
                curve = curve.groupby(band, observed=True).mean()
                axes.plot(curve.distance_km, curve.db, ".-", color=colour, label=_in_legend(label))
        log_x(axes)
        axes.set(xlabel="Distance (km)", ylabel="Received power (dBm)" if level_only else "Path loss (dB)")
        axes.legend(loc="upper right" if level_only else "upper left", markerscale=1.5)

    caption = "The best model of each kind, as the mean of its held-out predictions at each distance."
    return Chart(f"{'Level' if level_only else 'Loss'} against distance", caption, paint)


def measured_against_predicted(result: Benchmark) -> Chart:
    label, measured_db = result.results.model.iloc[0], _tested(result).measured.to_numpy()
    predicted_db = _sign(result) * result.outcomes[label].predicted_db
    unit = "dBm" if result.data.campaign.level_only else "dB"
    rows, style = dots(len(measured_db))

    def paint(axes: Axes) -> None:
        axes.scatter(predicted_db[rows], measured_db[rows], **style)
        axes.axline((measured_db.mean(),) * 2, slope=1, color=INK, linewidth=0.8)
        axes.set_aspect("equal", adjustable="datalim")
        axes.set(xlabel=f"Predicted by {label} ({unit})", ylabel=f"Measured ({unit})")

    return Chart("Measured against predicted", "Held-out rows. A perfect model would sit on the line.", paint)


def residual_plan(result: Benchmark) -> Chart | None:
    links, label = _tested(result), result.results.model.iloc[0]
    if "rx_lat" not in links:
        return None
    excess = "signal" if result.data.campaign.level_only else "loss"
    return errors_on_a_plan(links, _sign(result) * result.errors_db(label), label, excess)


def errors_on_a_plan(links: pd.DataFrame, errors_db: Floats, label: str, excess: str) -> Chart:
    """`excess` names what a positive error is too much of."""
    origin = centre(links.rx_lat, links.rx_lon)
    rows, style = dots(len(links))
    rx_km = east_north_m(links.rx_lat, links.rx_lon, origin)[rows] / 1000
    masts = links[["tx_lat", "tx_lon"]].drop_duplicates()
    tx_km = east_north_m(masts.tx_lat, masts.tx_lon, origin) / 1000
    reach_db = max(float(np.quantile(np.abs(errors_db), 0.95)), 0.1)

    def paint(axes: Axes) -> None:
        size = 2 * style["s"] if len(rows) < 300 else style["s"]
        scale = CenteredNorm(halfrange=reach_db)
        drawn = axes.scatter(
            rx_km[:, 0], rx_km[:, 1], size, errors_db[rows], cmap="coolwarm", norm=scale, linewidths=0
        )
        axes.plot(*tx_km.T, "^", color=INK, markersize=7 if len(masts) < 50 else 1.5, label="transmitter")
        axes.figure.colorbar(drawn, ax=axes, label="Predicted minus measured (dB)", extend="both")
        axes.set_aspect("equal", adjustable="datalim")
        axes.set(xlabel="East (km)", ylabel="North (km)")
        axes.legend()

    caption = f"Errors of {label}, about {origin[0]:.4f}, {origin[1]:.4f}. Red is too much {excess}."
    return Chart("Residuals on a plan of the routes", caption, paint)


def learning_curve(label: str, curves: dict[str, list[float]]) -> Chart:
    def paint(axes: Axes) -> None:
        for name, curve in curves.items():
            axes.plot(np.arange(1, len(curve) + 1), curve, label=name)
        if max(map(len, curves.values())) > 1000:
            log_x(axes)
        axes.set(xlabel="Epoch or round", ylabel="RMSE (dB)")
        axes.legend()

    caption = "One fit. Any validation rows are whole groups taken from its training rows."
    return Chart(f"Learning curve of {label}", caption, paint)


def importance(result: Benchmark) -> Chart | None:
    label, table = result.best("learned"), result.importance_table
    top = table[table.model == label].head(_MOST_BARS).iloc[::-1]
    if top.empty:
        return None

    def paint(axes: Axes) -> None:
        rows = range(len(top))
        axes.barh(rows, top.importance_db)
        axes.hlines(rows, top.importance_low_db, top.importance_high_db, INK, linewidth=1)
        axes.set_yticks(rows, top.feature.map(_short))
        axes.set_xlabel("Rise in held-out RMSE when the feature is scrambled (dB)")

    caption = "Lines are 95% intervals. Features that carry the same information share the credit, and may look small."
    return Chart(f"Feature importance in {label}", caption, paint)


def ablation(result: Benchmark) -> Chart | None:
    if (table := result.ablation) is None:
        return None
    # As many of the best models as there is room for, each with all its groups.
    labels = table.model.unique()[: max(_MOST_BARS // table.without.nunique(), 1)]
    shown = table[table.model.isin(labels)].iloc[::-1]

    def paint(axes: Axes) -> None:
        rows, colour = range(len(shown)), KIND_COLOURS["learned"]
        axes.hlines(rows, shown.diff_low_db, shown.diff_high_db, colour, linewidth=2)
        axes.plot(shown.diff_db, rows, "o", color=colour)
        axes.axvline(0, color=INK, linewidth=0.8)
        axes.set_yticks(rows, (shown.model + " without " + shown.without).map(_short))
        axes.set(xlabel="Rise in held-out RMSE (dB)", ylim=(-0.8, len(shown) - 0.2))

    caption = "Right of the line, the group helps. Bars are 95% intervals from resampling whole groups."
    return Chart("Error without each group of features", caption, paint)


def error_by_gap(result: Benchmark) -> Chart | None:
    nearest_m = result.nearest_m
    known = np.isfinite(nearest_m)
    if known.sum() < 30 or np.ptp(nearest_m[known]) < 1:
        return None
    bins = np.array_split(
        np.flatnonzero(known)[np.argsort(nearest_m[known])], np.clip(known.sum() // 100, 3, 10)
    )
    gap_m = [max(float(np.median(nearest_m[rows])), 1) for rows in bins]

    def paint(axes: Axes) -> None:
        for kind in ("learned", "tuned"):
            if label := result.best(kind):
                errors_db, half_db = result.errors_db(label), result.outcomes[label].half_width_db
                plot = partial(axes.plot, gap_m, color=KIND_COLOURS[kind])
                plot([rmse(errors_db[rows]) for rows in bins], "o-", label=_in_legend(label))
                if not np.isnan(half_db).all():
                    plot(
                        [half_db[rows].mean() / 1.645 for rows in bins], ":", label="implied by its interval"
                    )
        log_x(axes)
        axes.set(xlabel="Distance to the transmitter's nearest training point (m)", ylabel="RMSE (dB)")
        axes.legend()

    caption = (
        "Each point has the same number of held-out links. Links of unmeasured transmitters are not shown."
    )
    return Chart("Error against distance from the training data", caption, paint)


def error_by_amount(result: Benchmark) -> Chart | None:
    if (table := result.by_amount) is None:
        return None

    def paint(axes: Axes) -> None:
        for kind in ("learned", "tuned"):
            if label := result.best(kind):
                curve = table[table.model == label]
                axes.plot(curve.links, curve.rmse_db, "o-", color=KIND_COLOURS[kind], label=_in_legend(label))
        log_x(axes)
        axes.set(xlabel="Training links", ylabel="RMSE (dB)")
        axes.legend()

    caption = (
        "Whole groups are removed, and the first folds scored. If the line still falls, more driving pays."
    )
    return Chart("Error against the amount of training data", caption, paint)


def _chosen_curve(result: Benchmark) -> Chart | None:
    with_curves = [label for label in result.results.model if result.outcomes[label].fit_summary.curves]
    label = "mlp" if "mlp" in with_curves else next(iter(with_curves), None)
    return learning_curve(label, result.outcomes[label].fit_summary.curves) if label else None


CHARTS: dict[str, Callable[[Benchmark], Chart | None]] = {
    "ranking": ranking,
    "loss_by_distance": loss_by_distance,
    "measured_against_predicted": measured_against_predicted,
    "residual_plan": residual_plan,
    "error_by_gap": error_by_gap,
    "error_by_amount": error_by_amount,
    "learning_curve": _chosen_curve,
    "feature_importance": importance,
    "ablation": ablation,
}


def benchmark_figures(result: Benchmark) -> dict[str, Chart]:
    return {name: chart for name, make in CHARTS.items() if (chart := make(result))}

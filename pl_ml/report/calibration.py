"""The files of a calibration, with a report that prints on A4."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pl_ml.evaluate.calibration import STAGES, Acceptance, Calibration
from pl_ml.evaluate.splits import Split
from pl_ml.formats.writing import write_table
from pl_ml.learn.calibration.equation import Equation
from pl_ml.learn.calibration.forms import FORMS
from pl_ml.model.dataset import Dataset
from pl_ml.report.figures import dots, errors_on_a_plan
from pl_ml.report.pages import render
from pl_ml.report.style import INK, PALETTE, Chart, log_x

FILES = ("report.html", "coefficients.csv", "cells.csv", "model.plml")
_MOST_CELLS = 30
_COLOURS = {"before": "#6b7280", "after": PALETTE[0], "held_out": PALETTE[1]}


def _by_distance(distance_km: pd.Series, errors_db: pd.DataFrame) -> Chart:
    rows, style = dots(len(errors_db))
    band = pd.qcut(distance_km.rank(method="first").to_numpy(), int(np.clip(len(errors_db) // 30, 2, 20)))
    means = errors_db.assign(km=distance_km).groupby(band, observed=True).mean()

    def paint(axes: Axes) -> None:
        axes.scatter(distance_km.iloc[rows], errors_db.after.iloc[rows], color="#b9d3e6", **style)
        for stage, colour in _COLOURS.items():
            axes.plot(means.km, means[stage], ".-", color=colour, label=STAGES[stage])
        axes.axhline(0, color=INK, linewidth=0.8)
        log_x(axes)
        axes.set(xlabel="Distance (km)", ylabel="Predicted minus measured loss (dB)")
        axes.legend()

    return Chart("Error against distance", "Lines are means. Dots are single readings, after the fit.", paint)


def _histogram(errors_db: pd.DataFrame) -> Chart:
    edges_db = np.histogram_bin_edges(errors_db.stack().dropna(), int(np.clip(len(errors_db) // 20, 8, 60)))

    def paint(axes: Axes) -> None:
        for stage, colour in _COLOURS.items():
            axes.stairs(
                np.histogram(errors_db[stage].dropna(), edges_db)[0],
                edges_db,
                color=colour,
                label=STAGES[stage],
            )
        axes.axvline(0, color=INK, linewidth=0.8)
        axes.set(xlabel="Predicted minus measured loss (dB)", ylabel="Readings")
        axes.legend()

    return Chart("Histogram of the errors", "A good fit is narrow, and centred on zero.", paint)


def write_calibration(
    result: Calibration, equation: Equation, data: Dataset, split: Split, limits: Acceptance, folder: Path
) -> None:
    write_table(result.coefficients.round(4), folder / "coefficients.csv")
    write_table(result.cells.round(3), folder / "cells.csv")
    result.model.save(folder / "model.plml")
    readings = result.predictions
    errors_db = pd.DataFrame({stage: readings[f"{stage}_db"] - readings.measured_db for stage in _COLOURS})
    charts = [_by_distance(readings.distance_km, errors_db), _histogram(errors_db)]
    if "rx_lat" in readings:
        charts.append(
            errors_on_a_plan(readings, errors_db.after.to_numpy(), "the calibrated formula", "loss")
        )
    worst = result.cells.after_mean_db.abs().nlargest(_MOST_CELLS).index
    page = render(
        "calibration.html",
        result=result,
        form=FORMS[equation.form].title,
        equation=equation,
        data=data,
        split=split,
        limits=limits,
        stages=STAGES,
        cells=result.cells.loc[worst.sort_values()],
        pictures=charts,
        credits=data.campaign.terrain.credits,
    )
    (folder / "report.html").write_text(page, encoding="utf-8")

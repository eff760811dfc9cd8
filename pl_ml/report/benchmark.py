"""The files of a benchmark."""

import logging
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from pl_ml.core.errors import check_names
from pl_ml.evaluate.advice import advise
from pl_ml.evaluate.benchmark import Benchmark
from pl_ml.evaluate.entries import Entry
from pl_ml.evaluate.ranking import shortlist
from pl_ml.evaluate.unheard import by_log_loss
from pl_ml.formats.writing import write_table
from pl_ml.report.figures import CHARTS, benchmark_figures
from pl_ml.report.pages import render
from pl_ml.report.paper import latex_table, markdown_table
from pl_ml.report.style import VECTOR_FORMATS, Chart, write_vector

log = logging.getLogger(__name__)

_ALWAYS = (
    "results.csv",
    "results.tex",
    "results.md",
    "bands.csv",
    "folds.csv",
    "importance.csv",
    "predictions.parquet",
    "report.html",
)


def figure_formats(names: Sequence[str]) -> list[str]:
    formats = list(dict.fromkeys(name.lower() for name in names))
    check_names("format of figures", formats, VECTOR_FORMATS)
    return formats


def benchmark_files(ablated: bool, formats: Sequence[str]) -> list[str]:
    """All that `write_benchmark` may write, relative to its folder."""
    figures = [f"figures/{name}.{ending}" for name in CHARTS for ending in formats]
    return [*_ALWAYS, *(["ablation.csv"] if ablated else []), *figures]


def warn_of_leftovers(folder: Path, written: Sequence[Path]) -> None:
    """An earlier run's files would pass for this one's. They are not deleted, since a paper may use them."""
    names = benchmark_files(True, list(VECTOR_FORMATS))
    if left := [name for name in names if (folder / name).is_file() and folder / name not in written]:
        log.warning("%s still holds files that are not of this run: %s.", folder, ", ".join(left))


def write_benchmark(
    result: Benchmark,
    folder: Path,
    train_command: Callable[[Entry], str],
    extra: Mapping[str, object] | None = None,
    note: str = "",
    formats: Sequence[str] = (),
) -> dict[str, Chart]:
    """Write the tables and the report, and return its figures.

    `extra` adds titled tables to the page. Each figure is also written as a file in each of `formats`.
    """
    write_table(result.results.round(4), folder / "results.csv")
    write_table(result.bands.round(4), folder / "bands.csv")
    write_table(result.folds.round(4), folder / "folds.csv")
    write_table(result.importance_table.round(4), folder / "importance.csv")
    if result.ablation is not None:
        write_table(result.ablation.round(4), folder / "ablation.csv")
    (folder / "results.tex").write_text(latex_table(result.results), encoding="utf-8")
    (folder / "results.md").write_text(markdown_table(result.results), encoding="utf-8")
    write_table(result.predictions, folder / "predictions.parquet")
    pictures = benchmark_figures(result)
    if formats:
        (folder / "figures").mkdir()
        for name, chart in pictures.items():
            write_vector(chart, [folder / "figures" / f"{name}.{ending}" for ending in formats])
    advice = advise(result)
    advised = result.outcomes[advice.model].entry
    shown = result.shown
    facts = [outcome.fit_summary.facts for outcome in result.outcomes.values()]
    page = render(
        "benchmark.html",
        result=result,
        advice=advice,
        next_command=None if advised.own else train_command(advised),
        campaign=result.data.campaign,
        shown=shown,
        fairest=shortlist(by_log_loss(result.results), result.named),
        others=result.results.drop(shown.index),
        bands={label: result.bands[result.bands.model == label] for label in shown.model},
        pictures=pictures.values(),
        extra=extra or {},
        note=note,
        credits=result.data.campaign.terrain.credits,
        shadowing=next((found for found in facts if "shadowing_db" in found), None),
    )
    (folder / "report.html").write_text(page, encoding="utf-8")
    return pictures

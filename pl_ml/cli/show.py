"""Printing results. Each function imports what it needs, so that no command waits for another's libraries."""

from math import isnan
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pl_ml.cli.console import frame, say

if TYPE_CHECKING:
    from pl_ml.commands.experiments.common import StudyResult
    from pl_ml.evaluate.benchmark import Benchmark
    from pl_ml.link.analysis import LinkAnalysis
    from pl_ml.survey.info import TerrainInfo
    from pl_ml.survey.review import Check

_MOST_FINDINGS = 25
_TERRAIN = """Extent      latitude {south:.5f} to {north:.5f}, longitude {west:.5f} to {east:.5f}
Tiles       {tiles:,.0f}, the finest at {resolution_m:.3g} m
Heights     {lowest_m:,.0f} to {highest_m:,.0f} m
Voids       {voids:,.0f} of {pixels:,.0f} samples ({void_share:.2%})"""


def _difference(row: Any, digits: int = 1) -> str:
    if isnan(row.diff_low_db):
        return f"{row.diff_db:+z.2f}"
    return f"{row.diff_db:+z.2f} ({row.diff_low_db:+z.{digits}f}, {row.diff_high_db:+z.{digits}f})"


def _ablation(result: "Benchmark") -> None:
    if (table := result.ablation) is None:
        return
    titles = {
        "model": "model",
        "without": "without",
        "full_rmse_db": "RMSE with all",
        "rmse_db": "RMSE without",
    }
    rise = "rise (95%)"
    rises = [_difference(row, 2) for row in table.itertuples()]
    say("\nWithout each group of features, on the same folds, in dB\n")
    frame(table[list(titles)].rename(columns=titles).assign(**{rise: rises}), right=(rise,))


def ranking(result: "Benchmark", folder: Path | None) -> None:
    shown = result.shown
    against = f"vs {shown.reference.iloc[0]} (95%)"
    gaps = ["" if row.model == row.reference else _difference(row) for row in shown.itertuples()]
    titles = {"model": "model", "kind": "kind", "rmse_db": "RMSE", "mae_db": "MAE", "bias_db": "bias"}
    say(f"{result.data.campaign.name}: {len(result.predictions):,} held-out links, errors in dB\n")
    frame(shown[list(titles)].rename(columns=titles).assign(**{against: gaps}), right=(against,))
    if hidden := len(result.results) - len(shown):
        say(f"{hidden} more models are in {folder / 'results.csv' if folder else 'the files of --out'}")
    for row in shown.dropna(subset="interval_coverage").head(3).itertuples():
        say(
            f"{row.model}'s 90% interval covers {row.interval_coverage:.1%}, {row.interval_width_db:.1f} dB wide."
        )
    say(result.verdict)
    _ablation(result)
    say(f"Report: {folder / 'report.html'}" if folder else "For the report, give --out FOLDER.")


def studies(results: "list[StudyResult]") -> None:
    for study in results:
        if study.benchmark:
            ranking(study.benchmark, study.folder)
        else:
            say(f"{study.title}\nReport: {study.folder / 'report.html'}")
        if study.predictions is not None:
            say(f"Predictions: {study.folder / 'predicted.csv'}")
        say()
        for title, table in study.tables.items():
            say(title)
            frame(table)
        if study.note:
            say(f"{study.note}\n")


def demo(results: "list[StudyResult]", out: Path, *, track: bool) -> None:
    from pl_ml.commands.demo import PAGE, TOWN, demo_commands

    for study in results:
        if study.benchmark:
            say(f"{study.title}\n  {study.benchmark.verdict}\n  Report: {study.folder / 'report.html'}\n")
    say(f"The simulated town's sample files are in {out / TOWN}. These commands ran on them:")
    for command in demo_commands(out, track=track).values():
        say(f"  {command}")
    say(f"\nOpen this page to see it all: {out / PAGE}")


def link(result: "LinkAnalysis", folder: Path | None) -> None:
    from pl_ml.report.link import CRITICAL_COLUMNS, describe, shown_models

    say(f"{result.verdict}\n")
    for title, line in describe(result).items():
        say(f"{title:<14} {line}")
    say()
    if len(points := result.critical_points):
        say(f"Critical points: {len(points)}" + ("; the worst five" if len(points) > 5 else ""))
        frame(points[CRITICAL_COLUMNS].head(5))
    valid = result.models.in_range.map({True: "yes", False: "no"})
    frame(shown_models(result).drop(columns="flags").assign(valid=valid))
    say(
        f"Report, with the plot and why models are not valid: {folder / 'report.html'}"
        if folder
        else "Add --out DIR for the plot."
    )


def check(result: "Check") -> None:
    from pl_ml.campaign.screening.finding import row_list
    from pl_ml.survey.audit.cells import KINDS
    from pl_ml.survey.review import COLUMNS

    for title, line in result.summary.items():
        say(f"{title:<13} {line}")
    if result.missing:
        purpose = "To train on known sites" if "Sites" in result.summary else "To train"
        say(f"{purpose}, it still needs: {', '.join(result.missing)}")
    say()
    if result.cleaned.empty:
        say("It cannot be used: no row is left after screening.")
    elif not result.usable:
        say("It cannot be used for training as it stands.")
    elif result.findings.empty:
        say("No findings.")
    for kind, group in result.findings.groupby("kind", sort=False):
        if kind in KINDS.values():
            say(
                "\n  ".join(
                    [f"{kind}: the site list; see --corrected-sites", *group.message.head(_MOST_FINDINGS)]
                )
            )
        elif not group["count"].any():
            say("\n  ".join([f"{kind}:" if kind == COLUMNS else f"{kind}: the whole log", *group.message]))
            continue
        else:
            say(f"{kind}: {group['count'].sum():,} rows, {'left out' if group.left_out.iloc[0] else 'kept'}")
            for finding in group.head(_MOST_FINDINGS).itertuples():
                say(f"  rows {row_list(finding.rows, 6)}: {finding.message}")
        if len(group) > _MOST_FINDINGS:
            say(f"  and {len(group) - _MOST_FINDINGS:,} more, which --findings FILE lists")


def terrain(result: "TerrainInfo") -> None:
    say(_TERRAIN.format(**result.facts, void_share=result.facts["voids"] / result.facts["pixels"]))
    if result.radials is not None:
        say(f"Roughness   Δh is {result.facts['roughness_m']:.0f} m on average; an empty radial has a void\n")
        frame(result.radials[["bearing_deg", "roughness_m"]])


def catalogue() -> None:
    from pl_ml.commands.models import list_models

    models = list_models()
    frame(models[["model", "kind"]].assign(description=models.description.str.split("\n").str[0]))
    say("`pl-ml models NAME` gives a model's forms, parameters, valid ranges and source.")


def model(name: str) -> None:
    import pandas as pd

    from pl_ml.commands.models import list_models
    from pl_ml.model.catalogue import VARIANTS, family_of, parameters_for

    row = list_models().set_index("model").loc[family_of(name)]
    say(f"{row.name} ({row.kind})\n\n{row.description}\n")
    if parameters := parameters_for(name).values():
        rows = [(p.name, str(p.default), ", ".join(p.choices)) for p in parameters]
        frame(pd.DataFrame(rows, columns=["parameter", "default", "choices"]))
    if row.valid:
        frame(pd.DataFrame(row.valid.items(), columns=["quantity", "valid range"]))
    if row.source:
        say("Forms: " + ", ".join(form for form, variant in VARIANTS.items() if variant.family == row.name))
        say(f"Source: {row.source}")

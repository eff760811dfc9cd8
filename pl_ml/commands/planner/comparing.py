"""Comparing the models, training the one to use, and calibrating a formula."""

from dataclasses import asdict
from pathlib import Path

from pl_ml.commands.benchmark import benchmark
from pl_ml.commands.calibrate import calibrate
from pl_ml.commands.planner.project import CAMPAIGN, MODEL, RESULTS, Comparison, Settings, digest
from pl_ml.commands.shell import command_line
from pl_ml.commands.train import train
from pl_ml.evaluate.advice import advise
from pl_ml.formats.writing import write_table

ERRORS = f"{RESULTS}/errors.csv"
_USUAL = "auto,extra-trees,free-space,log-distance,hata,cost231-hata,3gpp-uma,itm,p1812"


def _copy_of(settings: Settings, staging: str) -> Path:
    """The user may change the record, and with it campaign.toml, while a job runs."""
    (campaign := Path(f"{staging}.toml")).write_text(settings.campaign_text(), encoding="utf-8")
    return campaign


def calibration(settings: Settings, staging: str) -> None:
    calibrate(_copy_of(settings, staging), out=staging)


def compare(settings: Settings, every_model: bool, staging: str) -> Comparison:
    """The files go into `staging`. The app moves them into place, so that a cancelled job changes nothing."""
    models, campaign = None if every_model else _USUAL, _copy_of(settings, staging)
    data_digest = digest(Path(), settings.data_files())
    result = benchmark(campaign, models=models, out=Path(staging, RESULTS), track=True)
    report = Path(staging, RESULTS, "report.html")
    report.write_text(report.read_text(encoding="utf-8").replace(campaign.name, CAMPAIGN), encoding="utf-8")
    advice = advise(result)
    model = train(campaign, model=advice.model, out=Path(staging, MODEL), track=True)
    places = result.data.X[result.split.tested].reindex(columns=["rx_lat", "rx_lon"])
    write_table(places.assign(level_error_db=-result.errors_db(advice.model).round(2)), Path(staging, ERRORS))
    return Comparison(
        campaign=settings.campaign_text(),
        verdict=result.verdict,
        advice=asdict(advice),
        ranking=result.results[["model", "kind", "rmse_db", "bias_db"]].round(2).to_dict("records"),
        digest=data_digest,
        links=len(result.predictions),
        located=model.located is not None,
        commands=[
            command_line("benchmark", CAMPAIGN, models=models, out=RESULTS),
            command_line("train", CAMPAIGN, model=advice.model, out=MODEL),
        ],
    )

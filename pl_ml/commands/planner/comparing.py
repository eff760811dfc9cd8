"""Comparing the models, and training the one to use."""

from dataclasses import asdict
from pathlib import Path

from pl_ml.commands.benchmark import benchmark
from pl_ml.commands.planner.project import CAMPAIGN, MODEL, RESULTS, Comparison, Settings
from pl_ml.commands.shell import command_line
from pl_ml.commands.train import train
from pl_ml.evaluate.advice import advise
from pl_ml.formats.writing import write_table

ERRORS = f"{RESULTS}/errors.csv"
_USUAL = "auto,extra-trees,free-space,log-distance,hata,cost231-hata,3gpp-uma,itm,p1812"


def compare(settings: Settings, every_model: bool, staging: str) -> Comparison:
    """The files go into `staging`. The app moves them into place, so that a cancelled job changes nothing."""
    models = None if every_model else _USUAL
    # A copy, since the user may change the settings meanwhile.
    (campaign := Path(f"{staging}.toml")).write_text(settings.campaign_text(), encoding="utf-8")
    result = benchmark(campaign, models=models, out=Path(staging, RESULTS))
    report = Path(staging, RESULTS, "report.html")
    report.write_text(report.read_text(encoding="utf-8").replace(campaign.name, CAMPAIGN), encoding="utf-8")
    advice = advise(result)
    model = train(campaign, model=advice.model, out=Path(staging, MODEL))
    places = result.data.X[result.split.tested].reindex(columns=["rx_lat", "rx_lon"])
    write_table(places.assign(level_error_db=-result.errors_db(advice.model).round(2)), Path(staging, ERRORS))
    return Comparison(
        campaign=settings.campaign_text(),
        verdict=result.verdict,
        advice=asdict(advice),
        ranking=result.shown[["model", "kind", "rmse_db", "bias_db"]].round(2).to_dict("records"),
        located=model.located is not None,
        commands=[
            command_line("benchmark", CAMPAIGN, models=models, out=RESULTS),
            command_line("train", CAMPAIGN, model=advice.model, out=MODEL),
        ],
    )

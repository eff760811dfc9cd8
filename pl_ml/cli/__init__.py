"""The pl-ml command: argument parsing and printing only. Heavy imports wait until a command runs."""

import gc
import io
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Context, Option

import pl_ml
from pl_ml.cli import calibrating, fading, field, interrupts, links, planning, predicting, show
from pl_ml.cli import options as o
from pl_ml.cli.console import Command, Group, say, working
from pl_ml.cli.datasets import datasets
from pl_ml.cli.examples import example
from pl_ml.cli.options import flag

app = typer.Typer(cls=Group, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        say(f"pl-ml {version('pl-ml')}")
        raise typer.Exit


@app.callback()
def root(
    version: Annotated[
        bool, Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Learn radio path loss from a drive test, and compare with the classical models."""


@o.takes(o.TRACK)
def demo(
    context: Context, out: Annotated[Path, Option(help="Folder for the results.")] = Path("pl-ml-demo")
) -> None:
    """See the whole job on one page, and get sample files to try."""
    show.demo(o.call(lambda: pl_ml.demo, context), out, track=context.params["track"])


def planner(
    port: Annotated[
        int | None, Option(help="The port on 127.0.0.1. Default: 8765, or any that is free.")
    ] = None,
    browser: Annotated[bool, Option(help="Open the page in a web browser.")] = True,
    folder: Annotated[Path, Option(help="Where the work is kept.")] = Path("pl-ml-app"),
) -> None:
    """Work on a map in your browser: drop a log, compare models, and drag sites."""
    with working(spinner=False):
        pl_ml.serve_app(folder, port=port, browser=browser)


@o.takes(
    flag("models", str, "Models to compare. Default: all.", metavar="A,B"),
    *o.TRAINING,
    o.advanced(
        "reference",
        str,
        "Take the paired differences from this model. Default: the best tuned one.",
        metavar="MODEL",
    ),
    o.advanced("ablate", str, "Fit the learners again without each of these feature groups.", metavar="A,B"),
    o.advanced("figures", str, "Also write each figure as a file: svg, pdf or both.", metavar="A,B"),
    o.advanced("name", str, "The name of the MLflow run."),
    o.advanced("folds", int, "Number of folds. Default: 5, or one for each value of a column."),
    o.advanced(
        "intervals", bool, "Score every model's 90% interval, and not only auto's. Slower.", default=False
    ),
    o.SCHEDULER,
)
def benchmark(
    context: Context,
    data: o.Data,
    out: Annotated[
        Path | None, Option(help="Folder for report.html, results.csv and the other tables.")
    ] = None,
) -> None:
    """Cross-validate classical, tuned and learned models on a campaign."""
    show.ranking(o.call(lambda: pl_ml.benchmark, context), out)


@o.takes(
    *o.TRAINING,
    o.advanced("start_from", str, "Adapt this trained model to a new, short survey.", metavar="MODEL"),
)
def train(
    context: Context,
    data: o.Data,
    out: Annotated[Path, Option(help="The model file to write.")],
    model: Annotated[str, Option(help="The model to fit; see `pl-ml models`.")] = "auto",
) -> None:
    """Fit one model on a whole campaign, and write it to one file."""
    trained = o.call(lambda: pl_ml.train, context)
    from pl_ml.model.describe import equation_of

    info = trained.info
    say(f"Trained {model} on {info['links']:,} links. Validation RMSE: {info['validation_rmse_db']:.2f} dB.")
    for note in (info["validation"], *info["notes"], *equation_of(trained)[:1]):
        say(f"  {note}")
    say(f"Model: {out}")


@o.takes(o.TRACK)
def run(
    context: Context,
    experiment: Annotated[Path, Argument(help="An experiment file, such as those in experiments/.")],
    out: Annotated[
        Path | None, Option(help="Folder for the results. Default: out/ and the file's name.")
    ] = None,
) -> None:
    """Run the studies of an experiment file."""
    show.studies(o.call(lambda: pl_ml.run, context))


def models(
    name: Annotated[
        str | None, Argument(help="A model's name, or a trained model's file, to describe in full.")
    ] = None,
) -> None:
    """List the models, with their parameters, valid ranges and sources; or describe a trained one."""
    from pl_ml.model.catalogue import check_name, model_names
    from pl_ml.model.describe import describe

    if name is None:
        show.catalogue()
        return
    with working():
        is_trained = name not in model_names() and (Path(name).is_file() or Path(name).suffix or "/" in name)
        if is_trained:
            say("\n".join(describe(pl_ml.load_model(name))))
            return
        check_name(name)
    show.model(name)


_TASKS: dict[str, dict[str, Callable[..., None] | typer.Typer]] = {
    "Start here": {"demo": demo, "app": planner, "datasets": datasets},
    "Prepare your data": {"check": field.check, "locate": field.locate, "terrain": field.terrain},
    "Compare and train models": {
        "benchmark": benchmark,
        "train": train,
        "calibrate": calibrating.calibrate,
        "models": models,
        "run": run,
    },
    "Predict": {"predict": predicting.predict, "coverage": predicting.coverage},
    "Plan with no measurements": {"mesh": planning.mesh, "place": planning.place},
    "One link": {"link": links.link, "fading": fading.fading, "convert": links.convert},
}
for _task, _commands in _TASKS.items():
    for _name, _command in _commands.items():
        if isinstance(_command, typer.Typer):
            for _inner in _command.registered_commands:
                _inner.cls = Command
            app.add_typer(_command, name=_name, cls=Group, rich_help_panel=_task, epilog=example(_name))
        else:
            app.command(_name, cls=Command, rich_help_panel=_task, epilog=example(_name))(_command)


def main() -> None:
    # Waiting threads of OpenMP and OpenBLAS spin. Beside any other busy process, that slows work many times over.
    os.environ.setdefault("GOMP_SPINCOUNT", "3000")
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "12")
    # The imports make a million objects that never die. Sweeping them again and again, and at exit, takes a second.
    # A formula's imports are over before the first sweep. Later sweeps come sooner, to keep garbage in check.
    gc.set_threshold(400_000)
    gc.callbacks.append(lambda phase, info: gc.set_threshold(100_000))
    if isinstance(sys.stdout, io.TextIOWrapper):  # A narrow code page must not cost a finished result.
        sys.stdout.reconfigure(errors="replace")
    interrupts.end_promptly()
    try:
        app(prog_name="pl-ml")
    except SystemExit as ending:
        if ending.code == interrupts.INTERRUPTED:
            interrupts.leave_now()
        raise
    finally:
        gc.freeze()

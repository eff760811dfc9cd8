"""The demo, and the README, the tutorial and the notebook as a new user would follow them."""

import ast
import html
import json
import os
import re
import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from simulated import ROOT, campaign
from typer.testing import CliRunner

import pl_ml
from pl_ml.cli import app
from pl_ml.cli.examples import EXAMPLES
from pl_ml.evaluate.advice import advise


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first") / "demo"
    result = CliRunner().invoke(app, ["demo", "--out", str(folder), "--no-track"], catch_exceptions=False)
    assert result.exit_code == 0
    assert "Warning" not in result.stderr
    assert "rows with no GPS fix" in result.stderr
    return folder, result.stdout


@pytest.fixture
def town(demo):
    """The working folder has the sample files, and nothing that the demo made from them."""
    for name in ("drive.csv", "sites.csv", "route.gpx", "dem.tif", "campaign.toml"):
        shutil.copy(demo[0] / "simulated-town" / name, name)


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


def commands_of(page):
    lines = [shlex.split(line, comments=True) for block in blocks(page, "sh") for line in block.splitlines()]
    return [words[1:] for words in lines if words[0] == "pl-ml"]


def run_commands(page, cli):
    """The fixture `demo` runs that command. Other tests run the app, the downloads and the experiments."""
    commands = [words for words in commands_of(page) if words[0] not in ("demo", "app", "datasets", "run")]
    for words in commands:
        result = cli(*words)
        assert result.exit_code == 0, result.stderr
        assert "failed" not in result.stderr
        if "--out" in words:
            assert Path(words[words.index("--out") + 1]).exists()
    return {words[0] for words in commands}


@pytest.mark.slow
def test_the_demo_keeps_natal_with_its_result(demo):
    folder, printed = demo
    assert str(folder / "radials/report.html") in printed
    assert "Learning did not help" in printed
    radials = pd.read_csv(folder / "radials/predicted.csv").query("predicted_by == 'natal-mlp'")
    assert len(radials) == 30
    rings = radials.groupby("distance_km").predicted_rx_power_dbm.mean()
    assert rings.tolist() == pytest.approx([-42.75, -70.5, -82.0], abs=4)
    route = pd.read_csv(folder / "route-2/predicted.csv")
    assert (route.route == 2).all()
    assert route.predicted_path_loss_db.notna().all()


def test_the_demo_ends_with_one_page_whose_links_work_and_says_what_is_simulated(demo):
    folder, _ = demo
    assert [path.name for path in folder.iterdir() if path.is_file()] == ["index.html"]
    page = (folder / "index.html").read_text(encoding="utf-8")
    targets = set(re.findall(r'href="([^"#]+)"', page))
    assert "simulated-town/map/map.html" in targets
    assert all((folder / target).is_file() for target in targets)
    for name in ("map/map.html", "results/report.html"):
        assert "Simulated town" in (folder / "simulated-town" / name).read_text(encoding="utf-8")


def test_the_commands_that_the_demo_prints_give_its_files_again(demo, cli):
    folder, printed = demo
    commands = {words[1]: words[1:] for words in map(shlex.split, re.findall(r"(?m)^  (pl-ml .*)", printed))}
    assert list(commands) == ["check", "benchmark", "train", "predict", "coverage"]
    before = pd.read_csv(route := folder / "simulated-town/route.csv")
    route.unlink()
    for name in ("train", "predict"):
        assert cli(*commands[name]).exit_code == 0
    assert np.allclose(pd.read_csv(route).predicted_rx_power_dbm, before.predicted_rx_power_dbm, atol=0.01)


@pytest.mark.slow
def test_the_readme_runs_as_typed(town, cli):
    plan = pd.read_csv("sites.csv")
    plan.loc[0, "Antenna height (m)"] += 20
    plan.to_csv("plan.csv", index=False)
    with_a_log = {"check", "benchmark", "train", "predict", "coverage", "calibrate"}
    assert run_commands("README.md", cli) == with_a_log | {"mesh", "place", "link"}
    assert pd.read_csv("change/change.csv").won_km2[0] > 0
    [python] = blocks("README.md", "python")
    exec(python, names := {})
    assert names["road"].predicted_rx_power_dbm.notna().all()


def test_the_readmes_other_commands_have_valid_flags_and_files(cli):
    for words in commands_of("README.md"):
        assert cli(*words, "--help").exit_code == 0
        assert all((ROOT / word).is_file() for word in words if word.startswith("experiments/"))


@pytest.mark.slow
def test_the_tutorial_runs_as_typed(town, cli):
    assert run_commands("docs/tutorial.md", cli) == {"check", "benchmark", "train", "predict", "coverage"}
    assert [block.strip() for block in blocks("docs/tutorial.md", "csv")] == [
        Path(name).read_text().splitlines()[0] for name in ("drive.csv", "sites.csv")
    ]
    report = Path("comparison/report.html").read_text(encoding="utf-8")
    assert "pl-ml train town.toml --model auto --out model.plml" in report


@pytest.mark.slow
def test_each_cell_of_the_notebook_shows_a_table_or_a_picture(town):
    cells = json.loads((ROOT / "docs/tutorial.ipynb").read_text(encoding="utf-8"))["cells"]
    names = {}
    for source in ("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"):
        *statements, last = ast.parse(source).body
        exec(compile(ast.Module(statements, []), "cell", "exec"), names)
        shown = eval(ast.unparse(last), names)
        assert "<table" in (shown._repr_html_() or "") or shown._repr_png_().startswith(b"\x89PNG")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows allows no such name")
def test_names_stay_text_in_a_notebook():
    campaign(40).to_csv(name := "<img src=x>.csv", index=False)
    assert "&lt;img" in pl_ml.train(name, model="tuned")._repr_html_()


def test_the_margin_holds_nine_in_ten_and_is_that_of_normal_shadowing():
    table = campaign(3000, sites=1, shadow_db=0, noise_db=8)
    advice = advise(pl_ml.benchmark(table, models="tuned,free-space"))
    assert advice.model != "free-space"
    assert (advice.rmse_db, advice.margin_db) == pytest.approx((8, 1.282 * 8), abs=0.5)


def test_the_reports_next_command_keeps_the_inputs_and_runs(cli):
    campaign(60).drop(columns="frequency_mhz").to_csv("my links.csv", index=False)
    flags = ["--set", "frequency_mhz=1800", "--set", "environment=open", "--models", "hata", "--no-track"]
    assert cli("benchmark", "my links.csv", *flags, "--out", "out").exit_code == 0
    [command] = re.findall("<pre>(.*)</pre>", Path("out/report.html").read_text(encoding="utf-8"))
    assert "--set environment=open" in command
    assert cli(*shlex.split(html.unescape(command))[1:], "--no-track").exit_code == 0


@pytest.mark.parametrize("command", EXAMPLES)
def test_each_commands_help_has_an_example_whose_flags_exist(cli, monkeypatch, command):
    monkeypatch.setitem(os.environ, "COLUMNS", "200")
    words = [*command.split(), *EXAMPLES[command].split()]
    assert f"Example: pl-ml {command}" in cli(*command.split(), "--help").stdout
    assert cli(*words, "--help").exit_code == 0

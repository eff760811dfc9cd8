"""The reference, the ablation, and the tables and figures for a paper."""

import html
import re
from pathlib import Path
from xml.etree import ElementTree

import markdown
import numpy as np
import pandas as pd
import pytest
from simulated import campaign, links
from sklearn.linear_model import LinearRegression

import pl_ml
from pl_ml import InputError
from pl_ml.report.paper import latex_table

HINT, NOISE = np.random.default_rng(1).normal(size=(2, 150))
TABLE = campaign(150).assign(hint=HINT, noise=NOISE, path_loss_db=lambda t: t.path_loss_db + 6 * HINT)
FEATURES = ["geometry", "position", "hint", "noise"]
HOSTILE = r"_<b>a|b</b> & $\x{$ 5% *[c](d)* ../e"


@pytest.fixture(autouse=True)
def _no_data_curve(monkeypatch):
    """That figure only costs time here."""
    monkeypatch.setattr("pl_ml.evaluate.data_curve._SHARES", ())


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bench")
    # What the last release left there.
    for name in ("results.csv", "bands.csv", "predictions.parquet", "report.html"):
        (folder / name).write_text("old")
    result = pl_ml.benchmark(
        TABLE,
        models={HOSTILE: LinearRegression(), "=1+1": "tuned"},
        features=FEATURES,
        split="block",
        reference=HOSTILE,
        ablate="hint,noise,position",
        figures="svg",
        out=folder,
    )
    return result, folder


@pytest.mark.slow
@pytest.mark.parametrize("group", ["hint", "position"])
def test_an_ablation_is_the_benchmark_without_that_group(bench, group):
    result, folder = bench
    fewer = [name for name in FEATURES if name != group]
    alone = pl_ml.benchmark(TABLE, models={"line": LinearRegression()}, features=fewer, split="block")
    expected_db = alone.results.set_index("model").rmse_db["line"]
    row = pd.read_csv(folder / "ablation.csv").set_index("without").loc[group]
    assert (row.rmse_db, row.diff_db) == pytest.approx(
        (expected_db, expected_db - result.results.rmse_db[0]), abs=1e-4
    )


def test_the_intervals_tell_a_useful_column_from_noise(bench):
    result, folder = bench
    ablation = result.ablation.set_index("without")
    assert ablation.diff_low_db["hint"] > 1
    # Paired, it is far narrower than the interval of the RMSE itself.
    assert -0.2 < ablation.diff_low_db["noise"] < ablation.diff_high_db["noise"] < 0.2
    importance = pd.read_csv(folder / "importance.csv").set_index("feature")
    hint = importance.loc["hint"]
    assert 1 < hint.importance_low_db < hint.importance_db < hint.importance_high_db
    width_db = hint.importance_high_db - hint.importance_low_db
    assert width_db == pytest.approx(3.92 * hint.importance_std_db, rel=0.1)
    assert abs(importance.importance_db["noise"]) < 0.2


def test_the_reference_turns_the_differences_and_leaves_the_verdict(bench):
    result, _ = bench
    usual = pl_ml.benchmark(
        TABLE, models={HOSTILE: LinearRegression(), "=1+1": "tuned"}, features=FEATURES, split="block"
    )
    tuned, learner = result.results.iloc[1], usual.results.iloc[0]
    assert (tuned.reference, learner.reference) == (HOSTILE, "=1+1")
    assert (tuned.diff_db, tuned.diff_low_db) == pytest.approx((-learner.diff_db, -learner.diff_high_db))
    assert result.verdict == usual.verdict
    assert result.verdict.startswith("Learning helped")


def test_the_folds_are_those_of_the_predictions(bench):
    _, folder = bench
    found, folds = pd.read_parquet(folder / "predictions.parquet"), pd.read_csv(folder / "folds.csv")
    errors_db = (found[HOSTILE] - found.path_loss_db).groupby(found.held_out_fold)
    rows = folds[folds.model == HOSTILE]
    assert rows.bias_db.tolist() == pytest.approx(errors_db.mean().tolist(), abs=1e-4)
    assert (rows.fold.tolist(), rows.n.tolist()) == ([0, 1, 2, 3, 4], errors_db.size().tolist())


def test_labels_stay_text(bench):
    result, folder = bench
    page = (folder / "report.html").read_text("utf-8")
    assert "<b>a|b" not in page
    assert "Without each group of features" in page
    table = markdown.markdown((folder / "results.md").read_text("utf-8"), extensions=["tables"])
    cells = re.findall(r"<td.*?>(.*?)</td>", table)
    assert "<" not in cells[0]
    assert [html.unescape(cell) for cell in cells[:2]] == [HOSTILE, f"{result.results.rmse_db[0]:.2f}"]
    escaped = (
        r"\_\textless{}b\textgreater{}a\textbar{}b\textless{}/b\textgreater{} \& \$\textbackslash{}x\{\$ 5\%"
    )
    assert f"\n{escaped}" in (folder / "results.tex").read_text("utf-8")
    assert "\n{[}a]-{}-b & " in latex_table(result.results.assign(model="[a]--b"))
    assert pd.read_csv(folder / "folds.csv").model.iloc[-1] == "'=1+1"
    legend = result.plot("loss_by_distance").axes[0].get_legend()
    assert HOSTILE in [text.get_text().strip() for text in legend.get_texts()]


def test_each_figure_of_the_report_is_a_file(bench):
    _, folder = bench
    files = list((folder / "figures").iterdir())
    assert len(files) == (folder / "report.html").read_text("utf-8").count("<img")
    assert folder / "figures/ablation.svg" in files
    assert all(ElementTree.parse(file).getroot().tag.endswith("svg") for file in files)


@pytest.mark.parametrize(
    ("choices", "cause"),
    [
        ({"ablate": "positon"}, "Did you mean position"),
        ({"ablate": "hint"}, "not among the features"),
        ({"ablate": "profile"}, "those features need"),
        ({"ablate": "position", "models": "kriging,hata"}, "none of these models"),
        ({"ablate": "geometry", "models": "natal-mlp"}, "none of these models"),
        ({"ablate": "geometry", "features": "geometry"}, "no other feature"),
        ({"ablate": "power", "features": "geometry,power"}, "gives no feature"),
        ({"reference": "rigde"}, "Did you mean ridge"),
        ({"reference": "itm"}, "reference itm cannot run"),
        ({"models": {"a": "hata", "b": "hata"}, "reference": "hata"}, "any of: a, b"),
        ({"figures": "eps"}, "unknown format"),
        ({"figures": "svg"}, "Give --out"),
        ({"name": " "}, "cannot name"),
    ],
)
def test_a_bad_choice_is_refused_before_any_fit(choices, cause, monkeypatch):
    monkeypatch.setattr("pl_ml.evaluate.benchmark.run_fold", None)
    with pytest.raises(InputError, match=cause):
        pl_ml.benchmark(TABLE, **{"models": "ridge"} | choices)


def test_the_command_prints_the_ablation_and_warns_of_an_earlier_runs_figures(cli, monkeypatch):
    monkeypatch.setattr("pl_ml.report.benchmark.benchmark_figures", lambda result: {})  # They only cost time.
    TABLE.to_csv("links.csv", index=False)
    Path("out/figures").mkdir(parents=True)
    Path("out/figures/ranking.pdf").touch()
    flags = "--models ridge --features geometry,hint --ablate hint --reference hata --out out --no-track"
    done = cli("benchmark", "links.csv", *flags.split())
    row = pd.read_csv("out/ablation.csv").iloc[0]
    assert "vs hata (95%)" in done.stdout
    assert re.search(
        rf"ridge +hint +{row.full_rmse_db:.2f} +{row.rmse_db:.2f} +\+{row.diff_db:.2f} \(", done.stdout
    )
    assert "not of this run: figures/ranking.pdf" in done.stderr


def test_a_study_takes_a_reference_an_ablation_and_figures(monkeypatch):
    from pl_ml.report.figures import ranking

    monkeypatch.setattr(
        "pl_ml.report.benchmark.benchmark_figures", lambda result: {"ranking": ranking(result)}
    )
    TABLE.to_csv("links.csv", index=False)
    Path("e.toml").write_text(
        "[[study]]\nname = 's'\ndata = 'links.csv'\nmodels = 'ridge'\nsweep = { max_rows = [50, 500] }\n"
        "reference = 'ridge max_rows=50'\nablate = 'position'\nfigures = 'pdf'\nfolds = 2"
    )
    [study] = pl_ml.run("e.toml")
    assert set(study.benchmark.results.reference) == {"ridge max_rows=50"}
    assert set(study.benchmark.ablation.model) == {"ridge max_rows=50", "ridge max_rows=500"}
    assert (study.folder / "figures/ranking.pdf").read_bytes().startswith(b"%PDF")


def test_the_feature_table_gives_position_and_power():
    table = links(
        tx_lat=0.0, tx_lon=0.0, rx_lat=[0.01, 0.0, np.nan], rx_lon=[0.0, 0.01, 0.0], tx_power_dbm=40
    )
    X = pl_ml.feature_table(table, "position,power")
    assert (X.rx_north_m - X.tx_north_m)[:2].tolist() == pytest.approx([1106, 0], abs=8)
    assert (X.rx_east_m - X.tx_east_m)[:2].tolist() == pytest.approx([0, 1113], abs=8)
    assert X[["bearing_sin", "bearing_cos"]][:2].to_numpy() == pytest.approx(1 - np.eye(2), abs=1e-6)
    assert X.usual_power_dbm[0] == 40
    assert np.isnan(X.rx_east_m[2])
    with pytest.raises(InputError, match="has no coordinates"):
        pl_ml.feature_table(links(distance_km=[1.0]), "geometry,position")

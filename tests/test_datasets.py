import subprocess
import sys
from pathlib import Path
from urllib.parse import quote, urlsplit

import numpy as np
import pandas as pd
import pytest
from simulated import ROOT

import pl_ml
from pl_ml.campaign.public.catalogue import sources

PUBLIC = [name for name, source in sources().items() if source.repository]
# From each repository's own listing, and not from our catalogue, so that a wrong address there is a 404 here.
TREES = {
    "recife": (
        "timotrob/SVR_PATHLOSS/65559cdd90f6ccd8ea3667eb62d2c74f6628151f",
        ["measurements.csv", "BTSs_Data.csv"],
    ),
    "covenant": (
        "charchitd/Path-Loss-Prediction-Based-on-Machine-Learning-Principle-Method-and-Data-Expansion/"
        "e9510c36fe3b10269c67c6bdbcd4dfadca52e96b",
        ["Copy of mmc2.xlsx"],
    ),
    "powder": (
        "mhrafi66/wireless_localization_frs_uofu/44ff59206a7e2399ab3f0261be0cd4b4456f9f45/Separated_Dataset_CSV",
        ["single_tx.csv", "location_coordinates.json"],
    ),
    "puebla": (
        "Cloud-RF/CloudRF-API-clients/d78990a80340e966aef62001236cdae87b0f42bb/python/archived",
        ["drivetestdata.csv"],
    ),
    "aalborg": (
        "NevilleQingNY/electromagnetic-tutorial/144f234d36dd5985ecdc7ee0d7afa376b19f8e6f/"
        "public/data/terrain_information",
        [
            f"{road}/{file}"
            for road in ("Hadsund", "Hjorring", "Jerslev", "Mjels", "Ravnstru")
            for file in (f"{road}.dhm", *(f"m{road[:3].lower()}{mhz}.10m" for mhz in (144, 435, 970, 1900)))
        ],
    ),
}


def mirror(server, shared, name):
    folder, files = TREES[name]
    for file in files:
        raw = shared / "data/raw" / name / file.removeprefix("Copy of ")
        server.files[quote(f"/github/{folder}/{file}")] = raw.read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize("name", PUBLIC)
def test_a_download_converts_to_the_published_links(server, shared, cli, name):
    mirror(server, shared, name)
    result = cli("datasets", "get", name)
    campaign = Path(result.stdout.strip())
    ours = pd.read_csv(campaign.with_name("links.csv"))
    [table] = (shared / "data" / name).glob("links.*")
    theirs = pd.read_parquet(table) if table.suffix == ".parquet" else pd.read_csv(table)
    assert list(ours) == list(theirs)
    assert len(ours) == len(theirs) == len(pl_ml.load_campaign(campaign)) == sources()[name].links
    for column in theirs:
        if pd.api.types.is_numeric_dtype(theirs[column]):
            assert np.abs(ours[column] - theirs[column]).max() <= (
                0.01001 if column == "path_loss_db" else 1e-6
            ), column
        else:
            assert ours[column].tolist() == theirs[column].tolist()
    if name == "aalborg":
        ours, theirs = (pd.read_csv(folder / "profiles.csv") for folder in (campaign.parent, table.parent))
        theirs = theirs[theirs.link.isin(pd.read_csv(table).link)]
        assert len(ours.merge(theirs)) == len(ours) == len(theirs)

    server.files.clear()
    assert pl_ml.get_dataset(name, out="copy") == Path("copy/campaign.toml")
    assert cli("datasets", "get", name, "--out", "copy").exit_code == 2
    assert pl_ml.list_datasets().set_index("name").campaign[name] == str(campaign)


def test_a_study_downloads_its_data_set(server, shared):
    mirror(server, shared, "puebla")
    Path("e.toml").write_text(
        '[[study]]\nname = "p"\ndataset = "puebla"\nsplit = "column:fold"\nmodels = "tuned"'
    )
    [study] = pl_ml.run("e.toml")
    assert len(study.benchmark.predictions) == 3380


def test_a_wrong_hash_or_no_server_exits_2_with_the_remedy(server, cli):
    source = sources()["puebla"]
    server.files[urlsplit(source.address(f"{server.url}/github", "drivetestdata.csv")).path] = b"rlat,rlon\n"
    for cause in ("SHA-256", "cannot be reached"):
        result = cli("datasets", "get", "puebla")
        assert result.exit_code == 2
        assert cause in result.stderr
        assert "PL_ML_DATASETS_URL" in result.stderr
        assert not list(Path("cache").rglob("*.csv*[!k]"))
        server.stop()


def test_the_list_is_true_of_the_bundled_campaigns_and_each_has_a_page(cli):
    listed = cli("datasets").stdout
    for row in pl_ml.list_datasets().itertuples():
        assert row.credit in listed
        assert (ROOT / "datasets" / row.name / "README.md").is_file()
        if row.source == "bundled":
            assert len(pl_ml.check(pl_ml.get_dataset(row.name)).cleaned) == row.links


@pytest.mark.slow
def test_the_readmes_experiment_gives_the_manuals_figures(server, shared):
    """On one of its five campaigns, for speed."""
    script = "experiments/unmeasured_ground.py"
    assert f"python {script}" in (ROOT / "README.md").read_text(encoding="utf-8")
    mirror(server, shared, "covenant")
    subprocess.run([sys.executable, ROOT / script, "--campaigns", "covenant"], check=True)
    assert Path("out/results.png").read_bytes().startswith(b"\x89PNG")
    scores = pd.read_csv("out/unmeasured_ground.csv").set_index("held_out")
    manual = (ROOT / "docs/accuracy.md").read_text(encoding="utf-8").replace("*", "")
    row = next(line for line in manual.splitlines() if line.startswith("| A route | Covenant"))
    formula_db, _, mlp_db, auto_db = map(float, row.split("|")[3:7])
    assert scores.loc["routes", ["formula", "mlp", "auto"]].tolist() == pytest.approx(
        [formula_db, mlp_db, auto_db], abs=0.2
    )

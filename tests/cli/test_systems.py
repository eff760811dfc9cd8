"""What Windows refuses or reads differently, simulated on any system."""

import errno
import os
import re
import sqlite3
import sys
import warnings
from contextlib import closing
from pathlib import Path, PureWindowsPath
from types import SimpleNamespace

import pandas as pd
import pytest
from simulated import campaign, masts
from surface import commands

import pl_ml
from pl_ml.commands import shell
from pl_ml.core.errors import InputError
from pl_ml.core.files import atomic_file, atomic_folder, check_output, sqlite_uri
from pl_ml.core.processes import Helper
from pl_ml.report import style

MAP = "coverage hata sites.csv --radius-km 1 --resolution-m 100 --out out --formats"


def texts(folder):
    return {file.name: file.read_text() for file in Path(folder).iterdir() if file.is_file()}


def fill(folder, names, text):
    Path(folder).mkdir(exist_ok=True)
    for name in names:
        Path(folder, name).write_text(text)


def write(names, **options):
    with atomic_folder(Path("out"), **options) as scratch:
        fill(scratch, names, "new")


@pytest.fixture
def refuse(monkeypatch):
    """Make the renames that `when` picks fail, as they do on Windows while a program has the file open."""
    replace = Path.replace

    def start(when, error=None):
        def refusing(source, target):
            if when(source, target):
                raise error or PermissionError(errno.EACCES, "Access is denied")
            return replace(source, target)

        monkeypatch.setattr(Path, "replace", refusing)

    return start


def held(name):
    return lambda *paths: Path("out", name) in paths and Path("out", name).exists()


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no modes")
def test_results_are_written_in_a_folder_with_the_usual_permissions():
    Path("usual").mkdir()
    with atomic_folder(Path("out")) as scratch:
        assert scratch.stat().st_mode == Path("usual").stat().st_mode


def test_an_unwritable_folder_is_refused_at_the_first_denial(monkeypatch):
    tries = []

    def denied(path, *_):
        tries.append(path)
        # mkdtemp on Windows takes a denial for a name that is in use.
        raise (FileExistsError if len(tries) == 1 else PermissionError)(errno.EACCES, "Access is denied")

    monkeypatch.setattr(os, "mkdir", denied)
    with pytest.raises(InputError, match=r"cannot write a\.csv: Access is denied.*--toml"):
        check_output(Path("a.csv"), flag="--toml")
    assert len(tries) == 1


@pytest.mark.parametrize(
    "when",
    [held("a"), held("c"), held("gone"), lambda source, target: target == Path("out/d")],
    ids=["first", "last", "outdated", "arriving"],
)
def test_a_folder_stays_as_it_was_and_the_new_results_are_kept(refuse, when):
    fill("out", ["a", "c", "gone", "mine"], "old")
    before = texts("out")
    refuse(when)
    with pytest.raises(InputError, match="close it") as refusal:
        write("abcd", outdated=["gone"])
    assert texts("out") == before
    [kept] = [path for path in Path("out").iterdir() if path.is_dir()]
    assert f"kept in {kept}" in str(refusal.value)
    assert not kept.name.startswith(".")
    assert texts(kept) == dict.fromkeys("abcd", "new")


def test_ctrl_c_among_the_moves_puts_the_old_files_back(refuse):
    fill("out", "a", "old")
    refuse(lambda source, target: target == Path("out/b"), KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        write("ab")
    assert [path.read_text() for path in Path("out").iterdir()] == ["old"]


def test_nothing_is_deleted_when_no_move_back_works_either(refuse, caplog):
    fill("out", "ab", "old")
    refuse(lambda source, target: source != Path("out/a"))
    with pytest.raises(InputError, match="kept in"):
        write("ab")
    assert sorted(file.read_text() for file in Path("out").rglob("[ab]")) == ["new", "new", "old", "old"]
    assert "could not be put back" in caplog.text


def test_a_folder_in_the_way_of_a_file_is_not_deleted():
    Path("out").mkdir()
    fill("out/a", ["mine"], "old")
    with pytest.raises(InputError, match="kept in"):
        write("a")
    assert texts("out/a") == {"mine": "old"}


def test_a_single_file_that_cannot_be_replaced_is_kept(refuse):
    fill("out", "a", "old")
    refuse(held("a"))
    with pytest.raises(InputError, match="kept in"), atomic_file(Path("out/a")) as scratch:
        scratch.write_text("new")
    assert [file.read_text() for file in (Path("out/a"), *Path("out").glob("new-*/a"))] == ["old", "new"]


def test_a_map_that_is_open_is_refused_early_and_one_opened_later_stays_whole(cli, refuse):
    masts([0]).to_csv("sites.csv", index=False)
    assert cli(*MAP.split(), "tif,kmz").exit_code == 0
    before = {file: file.read_bytes() for file in Path("out").iterdir()}
    is_held = held("path_loss.tif")
    refuse(is_held)
    assert "close it" in cli(*MAP.split(), "tif").stderr
    assert set(Path("out").iterdir()) == set(before)
    refuse(lambda source, target: source != target and is_held(source, target))
    late = cli(*MAP.split(), "tif", "--threshold-dbm", "-70")
    assert late.exit_code == 2
    assert {file: file.read_bytes() for file in Path("out").iterdir() if file.is_file()} == before
    assert Path(re.search("kept in (.*): ", late.stderr)[1], "path_loss.tif").is_file()


@pytest.mark.parametrize(
    "job",
    [
        "predict hata links.csv --out links.csv/deep/a.csv",
        "train links.csv --no-track --out links.csv/a.plml",
        "benchmark links.csv --no-track --out links.csv/results",
        "demo --no-track --out links.csv/demo",
    ],
)
def test_an_out_under_a_file_is_refused_before_the_work(cli, job):
    campaign(40).to_csv("links.csv", index=False)
    result = cli(*job.split())
    assert result.exit_code == 2
    assert "links.csv is not a folder" in result.stderr
    assert not list(Path().glob("*-*"))


def test_a_full_disk_names_the_folder_that_was_asked_for(cli, monkeypatch):
    def full(table, path, *_, **__):
        raise OSError(errno.ENOSPC, f"Failed to open {path}")

    campaign(40).to_csv("links.csv", index=False)
    monkeypatch.setattr("pl_ml.formats.writing._write_csv", full)
    result = cli("benchmark", "links.csv", "--models", "hata", "--no-track", "--out", "out")
    assert "cannot write out: No space left on device. Free" in result.stderr


def test_a_helpers_standard_input_is_not_the_pipe_that_it_waits_on(monkeypatch):
    Path("asked.py").write_text(
        "import os, stat\nfrom pl_ml.core.processes import parent\n"
        "def main():\n"
        "    messages, answer = parent()\n"
        "    for message in messages: answer((message, stat.S_ISFIFO(os.fstat(0).st_mode)))\n"
    )
    monkeypatch.syspath_prepend(Path.cwd())
    with Helper("asked", os.environ) as helper:
        helper.send("hello")
        assert helper.receive() == ("hello", False)


@pytest.mark.parametrize(
    ("system", "word", "written"),
    [
        ("win32", "drive.csv", "drive.csv"),
        ("win32", r"C:\surveys\drive.csv", r'"C:\surveys\drive.csv"'),
        ("win32", "R&D's log.csv", '"R&D\'s log.csv"'),
        ("win32", "D:\\my maps\\", r'"D:\my maps\\"'),
        ("win32", 'a"b', '"a""b"'),
        ("linux", "my $log.csv", "'my $log.csv'"),
    ],
)
def test_a_suggested_command_is_quoted_for_the_systems_shell(monkeypatch, system, word, written):
    monkeypatch.setattr(shell, "sys", SimpleNamespace(platform=system))
    assert shell.command_line("train", word) == f"pl-ml train {written}"


@pytest.mark.skipif(sys.platform == "win32", reason="It would need a real share")
def test_sqlite_opens_a_file_on_a_network_share():
    with closing(sqlite3.connect(file := Path("a #1.gpkg").absolute())) as database:
        pd.DataFrame({"a": [7]}).to_sql("t", database)
    # Here //tmp/x is a local path, and to Windows it is the share x of the server tmp.
    with closing(sqlite3.connect(sqlite_uri(PureWindowsPath(f"/{file}")), uri=True)) as database:
        assert database.execute("SELECT a FROM t").fetchall() == [(7,)]


def test_no_switch_looks_as_if_it_took_a_value(cli):
    for path, _ in commands():
        shown = cli(*path.split()[1:], "--help").stdout
        assert "--help" in shown
        assert "<bool>" not in shown, path


def test_letters_that_no_font_has_give_one_plain_warning(monkeypatch, caplog):
    def paint(axes):
        axes.set_title("北京基站")
        warnings.warn("another matter", stacklevel=1)

    monkeypatch.setattr(style, "_SPARE_FONTS", ())
    style._tell_of_missing_letters.cache_clear()
    with warnings.catch_warnings(record=True, action="always") as raw:
        style.draw(paint)
    assert [str(warning.message) for warning in raw] == ["another matter"]
    assert caplog.text.count("show as boxes") == 1


def test_a_spare_font_draws_the_letters_that_the_usual_one_lacks(monkeypatch, caplog):
    monkeypatch.setattr(style, "_SPARE_FONTS", ("Not Installed", "STIXGeneral"))  # It comes with Matplotlib.
    style._tell_of_missing_letters.cache_clear()
    style.draw(lambda axes: axes.set_title("\N{HIRAGANA LETTER NO}"))
    assert not caplog.text


def test_a_saved_reading_finds_a_log_on_another_drive(monkeypatch):
    def refuse(*_):
        raise ValueError("path is on mount 'D:', start on mount 'C:'")

    campaign(30).to_csv("links.csv", index=False)
    with monkeypatch.context() as patch:
        patch.setattr(os.path, "relpath", refuse)
        pl_ml.check("links.csv", write="saved/campaign.toml")
    assert len(pl_ml.load_campaign("saved")) == 30

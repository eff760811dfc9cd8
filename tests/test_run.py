"""run.py, with every program that it would start replaced by a record of the call."""

import importlib.util
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from simulated import ROOT


class Checkout:
    def __init__(self, monkeypatch):
        Path("run.py").write_bytes((ROOT / "run.py").read_bytes())
        Path("pyproject.toml").write_text("")
        Path("requirements.lock").write_text("numpy==2.4.6\ntorch==2.13.0\n")
        self.patch = monkeypatch

    def run(self, *words, system="linux", failing=lambda line: False, python="3.12.1", mac=("", "", "")):
        spec = importlib.util.spec_from_file_location("run", Path("run.py").absolute())
        script = importlib.util.module_from_spec(spec)
        self.lines = []

        def call(command, **_):
            self.lines.append(" ".join([*Path(command[0]).parts[-2:], *command[1:]]))
            if "venv" in command:
                script.BIN.mkdir(parents=True)
                (script.BIN / "pip").touch()
            return int(failing(self.lines[-1]))

        with self.patch.context() as patch:
            patch.setattr(sys, "platform", system)
            patch.setattr(sys, "argv", ["run.py", *words])
            spec.loader.exec_module(script)
            script.subprocess = SimpleNamespace(call=call, DEVNULL=None)
            script.platform = SimpleNamespace(
                python_version_tuple=lambda: python.split("."), mac_ver=lambda: mac
            )
            script.main()
        return [line for line in self.lines if "pip install" in line]


@pytest.fixture
def checkout(monkeypatch):
    return Checkout(monkeypatch)


@pytest.mark.parametrize(("system", "folder"), [("win32", "Scripts"), ("darwin", "bin")])
def test_the_demo_runs_from_the_systems_own_folder_with_the_usual_torch(checkout, system, folder):
    [install] = checkout.run("demo", system=system)
    assert "--constraint requirements.lock" in install
    assert checkout.lines[-1].startswith(f"{folder} pl-ml demo")


@pytest.mark.parametrize("file", ["pyproject.toml", "requirements.lock"])
def test_it_installs_again_only_after_a_change(checkout, file):
    assert checkout.run("install")
    assert not checkout.run("install")
    Path(file).write_text(Path(file).read_text() + "# changed\n")
    assert checkout.run("install")


def test_a_failed_install_is_tried_again(checkout):
    with pytest.raises(SystemExit, match="pip failed"):
        checkout.run("demo", failing=lambda line: "--editable" in line)
    assert checkout.run("demo")


@pytest.mark.parametrize(
    ("failing", "tries", "falls_back"),
    [
        (lambda line: False, 1, False),
        (lambda line: "+cpu" in line and "--index-url" not in line, 2, False),
        (lambda line: "+cpu" in line, 2, True),
    ],
)
def test_linux_prefers_the_cpu_build_of_torch(checkout, capsys, failing, tries, falls_back):
    *torch, rest = checkout.run("install", failing=failing)
    assert len(torch) == tries
    assert all(line.endswith("torch==2.13.0+cpu") and "--retries 0" in line for line in torch)
    assert "--editable" in rest
    assert "--index-url" not in rest
    assert ("out of reach" in capsys.readouterr().out) == falls_back


def test_slow_tests_run_only_with_all(checkout):
    checkout.run("test")
    assert checkout.lines[-1].endswith("-m not slow")
    checkout.run("test", "--all")
    assert [line.split()[1] for line in checkout.lines] == [
        "mkdocs",
        "ruff",
        "ruff",
        "mypy",
        "lint-imports",
        "pytest",
    ]
    assert "slow" not in checkout.lines[-1]


def test_a_failed_check_fails_the_script(checkout):
    with pytest.raises(SystemExit, match=r"^1$"):
        checkout.run("test", failing=lambda line: line.endswith("mypy"))


@pytest.mark.parametrize(
    "system",
    [
        {"python": "3.10.9"},
        {"python": "3.15.0"},
        {"mac": ("15.1", "", "x86_64")},
        {"mac": ("13.6", "", "arm64")},
    ],
)
def test_a_system_that_the_lock_does_not_serve_is_told_before_any_download(checkout, system):
    with pytest.raises(SystemExit, match=r"Python 3\.11 to|macOS 14 or later"):
        checkout.run("demo", **system)
    assert not checkout.lines

"""Install pl-ml into .venv, then run its demo or its tests. It needs only Python, on Windows, macOS or Linux."""

import argparse
import hashlib
import platform
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
BIN = VENV / ("Scripts" if sys.platform == "win32" else "bin")
LOCK = ROOT / "requirements.lock"
CPU_INDEX = "https://download.pytorch.org/whl/cpu"
# The versions for which every locked package has a wheel.
PYTHONS = ("3.11", "3.12", "3.13", "3.14")
PIP_INSTALL = ("python", "-m", "pip", "install", "--disable-pip-version-check")

DOCS = ("mkdocs", "build", "--strict")
CHECKS = (
    ("ruff", "check", "."),
    ("ruff", "format", "--check", "."),
    ("mypy",),
    ("lint-imports", "--no-cache"),
)
PYTEST = ("pytest", "-q", "-n", "2", "--dist", "loadfile")


def call(program: str, *words: str, silent: bool = False) -> int:
    """Run a program of the environment, and return its exit status."""
    output = subprocess.DEVNULL if silent else None
    return subprocess.call([str(BIN / program), *words], cwd=ROOT, stdout=output, stderr=output)


def check_system() -> None:
    """pip would find these out only after minutes, and blame a package."""
    python = ".".join(platform.python_version_tuple()[:2])
    if python not in PYTHONS:
        sys.exit(
            f"Error: this is Python {python}. Run this script with Python {PYTHONS[0]} to {PYTHONS[-1]}."
        )
    macos, _, processor = platform.mac_ver()
    if macos and (processor != "arm64" or int(macos.split(".")[0]) < 14):
        sys.exit(
            f"Error: torch has no build for macOS {macos} on {processor}. "
            "Use macOS 14 or later on Apple silicon, with a Python built for arm64."
        )


def prefer_cpu_torch() -> None:
    """Linux's usual torch brings gigabytes of GPU libraries, which pl-ml never uses."""
    pin = next(line for line in LOCK.read_text(encoding="utf-8").split() if line.startswith("torch=="))
    if any(VENV.glob(f"lib/*/site-packages/{pin.replace('==', '-')}*.dist-info")):
        return
    # First wherever pip is set up to look. With no retries, an index that is out of reach costs seconds.
    for source in ((), ("--index-url", CPU_INDEX)):
        hurried = ("--no-deps", "--retries", "0", "--timeout", "10")
        if call(*PIP_INSTALL, *hurried, *source, f"{pin}+cpu", silent=True) == 0:
            return
    print("torch's CPU build is out of reach. Taking the usual one, which is some gigabytes.", flush=True)


def install() -> None:
    stamp = VENV / "installed"
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + LOCK.read_bytes()).hexdigest()
    if stamp.exists() and stamp.read_text(encoding="utf-8") == wanted:
        return
    print(f"Installing into {VENV}. The first time, this takes a few minutes.", flush=True)
    # An environment that exists keeps its Python. Windows could not replace one that is running.
    if not any(BIN.glob("pip*")):
        check_system()
        if subprocess.call([sys.executable, "-m", "venv", str(VENV)]):
            sys.exit("Error: Python could not make .venv. On Debian or Ubuntu, install python3-venv.")
    if sys.platform == "linux":
        prefer_cpu_torch()
    # The lock is a list of constraints, so each platform still gets the packages that only it needs.
    if call(*PIP_INSTALL, "--quiet", "--constraint", LOCK.name, "--editable", ".[dev]"):
        sys.exit("Error: pip failed, as it says above. Check the network, or delete .venv, and try again.")
    call("python", "-m", "compileall", "-q", "pl_ml")
    stamp.write_text(wanted, encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    tasks = parser.add_subparsers(dest="task", required=True)
    tasks.add_parser("demo", help="run the whole job on a sample, and write out/demo/index.html")
    test = tasks.add_parser("test", help="build the manual, then run ruff, mypy, import-linter and pytest")
    test.add_argument("--all", action="store_true", help="run the slow tests too")
    tasks.add_parser("docs", help="build the manual as a site, in out/site")
    tasks.add_parser("install", help="only make .venv")
    asked = parser.parse_args()

    selection = () if getattr(asked, "all", False) else ("-m", "not slow")
    steps = {
        "demo": [("pl-ml", "demo", "--out", str(Path("out", "demo")))],
        "test": [DOCS, *CHECKS, (*PYTEST, *selection)],
        "docs": [DOCS],
        "install": [],
    }
    install()
    for step in steps[asked.task]:
        if status := call(*step):
            sys.exit(status)


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(130)

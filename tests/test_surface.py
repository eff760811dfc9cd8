"""A program written against a release must keep working."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from surface import surface

RELEASED = json.loads((Path(__file__).with_name("fixtures") / "surface.json").read_text(encoding="utf-8"))


def breaks(then, now):
    """The released arguments that are gone, moved or changed, and the new ones that a caller must give."""
    positional = [argument for argument in then if not argument.startswith("*")]

    def kept(argument):  # One that was required may gain a default.
        return any(argument in (new, new.partition("=")[0]) for new in now)

    moved = [old for old, new in zip(positional, now, strict=False) if not new.startswith(old)]
    required = [argument for argument in now if "=" not in argument and argument not in then]
    return [argument for argument in then if not kept(argument)] + moved + required


def test_every_released_name_argument_and_flag_is_still_there():
    now = surface()
    assert [name for name in RELEASED if name not in now] == []
    assert {name: found for name, then in RELEASED.items() if (found := breaks(then, now[name]))} == {}


@pytest.mark.parametrize(
    "now", [["a", "*c=2"], ["b=1", "a", "*c=2"], ["a", "b=1", "*c=3"], ["a", "b=1", "*c=2", "*d"]]
)
def test_a_lost_moved_changed_or_newly_required_argument_is_a_break(now):
    assert breaks(["a", "b=1", "*c=2"], now)
    assert not breaks(["a", "b=1", "*c=2"], ["a=0", "b=1", "*c=2", "*d=4"])


def test_the_package_runs_as_a_module():
    done = subprocess.run([sys.executable, "-m", "pl_ml", "--version"], capture_output=True, text=True)
    assert done.stdout.startswith("pl-ml ")

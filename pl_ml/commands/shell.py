"""Writing a call of the library as the command that does the same."""

import re
import shlex
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from pl_ml.evaluate.entries import Entry
from pl_ml.model.catalogue import family_of, kind_of
from pl_ml.model.recipe import Recipe

_SETTINGS = ("constants", "parameters")
# For these, False is an answer of its own. For the rest it is the default.
_SWITCHES = ("track", "line_of_sight", "add_snr", "dem_is_surface")


def _text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ",".join(map(_text, value))
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _flag(name: str, value: Any) -> list[str]:
    flag = name.replace("_", "-")
    if name in _SETTINGS and isinstance(value, Mapping):
        return [word for key, item in value.items() for word in ("--set", f"{key}={_text(item)}")]
    if value is None or (value is False and name not in _SWITCHES) or (name, value) == ("track", True):
        return []
    if isinstance(value, bool):
        return [f"--{flag}" if value else f"--no-{flag}"]
    return [f"--{flag}", _text(value)]


def _quoted(word: str) -> str:
    if sys.platform != "win32":
        return shlex.quote(word)
    if re.fullmatch(r"[\w./:=+-]+", word):
        return word
    # cmd.exe and PowerShell both read double quotes. A backslash just before one would escape it.
    return '"' + re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '""') + '"'


def command_line(command: str, *arguments: object, **keywords: Any) -> str:
    """The keywords are those of the command's function, and have the names of its flags."""
    named = [f"./{word}" if word.startswith("-") else word for word in map(str, arguments)]
    flags = [word for name, value in keywords.items() for word in _flag(name, value)]
    return " ".join(map(_quoted, ["pl-ml", command, *named, *flags]))


def train_command(data: object, sources: Mapping[str, Any], entry: Entry) -> str:
    """What trains a benchmark's model on all rows, with the same inputs and choices."""
    recipe = entry.recipe
    choices: dict[str, Any] = {"model": entry.name, "parameters": recipe.parameters_for(entry.name) or None}
    if kind_of(entry.name) == "learned":
        names = ("baseline", "features", "seed", "search_seconds", "search_trials")
        choices |= {
            name: getattr(recipe, name) for name in names if getattr(recipe, name) != getattr(Recipe(), name)
        }
        if recipe.baseline != "none":
            family = family_of(recipe.baseline)
            of_baseline = {
                f"{family}.{key}": value for key, value in recipe.parameters_for(recipe.baseline).items()
            }
            choices["parameters"] = (choices["parameters"] or {}) | of_baseline or None
    if isinstance(data, str | Path) and not isinstance(sources.get("profiles"), pd.DataFrame):
        return command_line("train", data, **sources, **choices, out="model.plml")
    keywords = [f"{name}={value!r}" for name, value in choices.items() if value is not None]
    keywords += [f"{name}=..." for name, value in sources.items() if value is not None]
    return f"model = pl_ml.train(links, {', '.join(keywords)})"

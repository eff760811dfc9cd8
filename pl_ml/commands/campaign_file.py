"""Writing down how a campaign was read, as a campaign.toml that gives the same links."""

import json
import os
import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from pl_ml.campaign.config import Sources, TerrainSources
from pl_ml.campaign.loaded import Campaign
from pl_ml.campaign.screening.levels import point_keys
from pl_ml.core.columns import STANDARD, all_forms
from pl_ml.core.files import named_from
from pl_ml.formats.headers.record import Reading
from pl_ml.terrain.downloads.auto import AUTO, is_auto


def _value(value: object, folder: Path) -> str:
    if isinstance(value, os.PathLike):
        # Through a symbolic link, ".." leads somewhere else.
        file = Path(value).parent.resolve() / Path(value).name
        value = named_from(folder, file)
    if isinstance(value, list | tuple):
        return f"[{', '.join(_value(item, folder) for item in value)}]"
    if isinstance(value, float):
        return str(value)
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _lines(entries: Mapping[str, object], folder: Path) -> list[str]:
    return [
        f"{key if re.fullmatch(r'[A-Za-z0-9_]+', key) else _value(key, folder)} = {_value(value, folder)}"
        for key, value in entries.items()
    ]


def _comment(text: str) -> str:
    return "# " + "".join(character if character.isprintable() else " " for character in text)


def _columns(
    readings: Sequence[Reading], given: Mapping[str, str], replaced: Collection[str], folder: Path
) -> list[str]:
    """A line holds for all the tables, so a column that they spell differently is left to be recognised again."""
    columns = dict(given)
    notes = []
    for reading in readings:
        for standard, theirs in reading.columns.items():
            alike = all(other.columns.get(standard) == theirs for other in readings)
            # A cell may be known by several columns together, and naming one would merge cells.
            if alike and (standard != "tx_id" or standard in given):
                columns[standard] = theirs
            else:
                notes.append(f"{standard} = {_value(theirs, folder)}")
        # [constants] only fills the gaps, where --set replaced the column.
        columns |= {name: "" for name in replaced if name in reading.present or name in reading.columns}
        notes += reading.warnings
    return [*_lines(columns, folder), *map(_comment, dict.fromkeys(notes))]


def _with_paths(entries: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    return {key: folder / value if key == "tx_pattern" and value else value for key, value in entries.items()}


def campaign_text(
    campaign: Campaign,
    readings: Sequence[Reading],
    sources: Sources,
    missing: Sequence[str],
    folder: Path,
    *,
    merge_points: bool,
) -> str:
    """The file's text, with paths relative to `folder`. Repeated points are averaged only with `merge_points`."""
    config = campaign.config
    settings: dict[str, Any] = config.model_dump(exclude_defaults=True)
    settings["name"] = campaign.name
    replaced = all_forms(*(sources.get("constants") or {}))
    if len(config.measurements) == 1:
        settings["measurements"] = config.measurements[0]
    lists = {
        key: settings.pop(key) for key in ("transmitters", "overrides") if isinstance(settings.get(key), list)
    }
    tables = {key: settings.pop(key) for key in list(settings) if isinstance(settings[key], dict)}
    lines = _lines({"name": settings.pop("name")} | settings, folder)

    lines += [
        "",
        '[columns] # The standard name, and yours: "Name", "Name [unit]", "One + Other", or "" for none.',
    ]
    lines += _columns([r for r in readings if not r.sites], tables.pop("columns", {}), replaced, folder)
    if "path_loss_db" in missing:
        lines.append('# path_loss_db = ""')
    of_sites = _columns(
        [r for r in readings if r.sites], tables.pop("transmitter_columns", {}), replaced, folder
    )
    if of_sites:
        lines += ["", "[transmitter_columns]", *of_sites]

    constants = {name: value for name, value in campaign.declared.items() if name in STANDARD}
    tables.pop("constants", None)
    tables.pop("budget", None)
    lines += ["", "[constants]", *_lines(_with_paths(constants, Path()), folder)]
    lines += [f"# {name} =" for name in missing if name != "path_loss_db"]

    terrain = tables.pop("terrain", {})
    for name in TerrainSources.model_fields:
        if given := sources.get(name):
            terrain[name] = Path(given) if isinstance(given, str | os.PathLike) else given
            if is_auto(given):
                terrain[name] = AUTO
    lines += ["", "[terrain]", *(_lines(terrain, folder) or ['# dem = "srtm"'])]

    if not config.readings and (keys := point_keys(campaign.table)) and campaign.table.duplicated(keys).any():
        points = ["[readings]", *_lines({"point": keys}, folder)]
        lines += ["", *(points if merge_points else map(_comment, points))]
    for title, entries in tables.items():
        lines += ["", f"[{title}]", *_lines(entries, folder)]
    for title, rows in lists.items():
        for row in rows:
            kept = {key: value for key, value in row.items() if key == "tx_id" or key not in replaced}
            lines += ["", f"[[{title}]]", *_lines(_with_paths(kept, Path(campaign.source).parent), folder)]
    return "\n".join(lines) + "\n"

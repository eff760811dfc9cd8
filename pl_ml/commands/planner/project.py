"""The record of all that the user has given the app, and its folder.

All paths are relative, so that the folder can be moved, and used by the commands. An upload is never changed or
replaced, so an earlier record stays valid, and going back to it undoes a change.
"""

import hashlib
import json
import re
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from pl_ml.core.columns import labels
from pl_ml.core.errors import InputError
from pl_ml.core.files import atomic_file
from pl_ml.formats.writing import write_table

FORMAT = 2
SETTINGS, CAMPAIGN, SITES, TODAY, MODEL = "app.json", "campaign.toml", "sites.csv", "today.csv", "model.plml"
INPUTS, RESULTS, MAP, CALIBRATION = "inputs", "results", "map", "calibration"
TRAINED = "trained"
FEWEST_LINKS = 20
# What a site is mapped with where neither the files nor the user say. It never reaches training.
USUAL_SITE = {"tx_height_m": 30.0, "frequency_mhz": 900.0, "eirp_dbm": 50.0}
_SITE_TEXT = {"tx_id": str, "tx_pattern": str}
_FIRST_COLUMNS = ["tx_id", "tx_lat", "tx_lon"]


def _inside(path: str) -> str:
    if path and (Path(path).parts[0] != INPUTS or ".." in Path(path).parts):
        raise ValueError(f"{path} is not in the folder {INPUTS}")
    return path


Input = Annotated[str, AfterValidator(_inside)]
# Only the values that a file or the user has stated.
Site = dict[str, Any]


class Comparison(BaseModel):
    """What the last comparison found; and the campaign.toml, and the digest of its files, that it was run on."""

    campaign: str
    verdict: str
    advice: dict[str, Any]
    ranking: list[dict[str, Any]]
    located: bool
    commands: list[str]
    digest: str | None = Field(default=None, exclude_if=lambda value: value is None)
    links: int | None = Field(default=None, exclude_if=lambda value: value is None)

    @property
    def is_too_small(self) -> bool:
        """Whether its errors are mostly chance."""
        return self.links is not None and self.links < FEWEST_LINKS


class Settings(BaseModel):
    """The fields from `columns` to `dropped` are what the user has said of one log, and go when it goes."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    format: int = FORMAT
    name: str = ""
    log: Input = ""
    columns: dict[str, str] = Field(default_factory=dict)
    constants: dict[str, float] = Field(default_factory=dict)
    crs: str = ""
    add_snr: bool | None = None
    serving: bool | None = None
    missed_from: str = ""
    dropped: list[str] = Field(default_factory=list)
    site_list: Input = ""
    site_columns: dict[str, str] = Field(default_factory=dict)
    terrain: Literal["none", "files", "download"] = "none"
    files: dict[Literal["dem", "buildings", "clutter"], Input] = Field(default_factory=dict)
    sea: bool = False
    # The sites are those of the files, or else `plan`. It is compared with `today`, or else with those of the files.
    sites_as_read: bool = True
    plan: list[Site] = Field(default_factory=list)
    today: list[Site] | None = None
    targets: Input = ""
    comparison: Comparison | None = None
    # The data that the calibration report was made from.
    calibrated: str = ""
    model: str = "auto"
    layer: str = "rx_power"
    show_links: bool = False
    radius_km: float = 5.0
    radius_is_chosen: bool = False
    threshold_dbm: float = -100.0
    noise_dbm: float = -110.0
    rx_height_m: float = 1.5

    def changed(self, **changes: Any) -> "Settings":
        return self.model_copy(update=changes)

    def terrain_sources(self) -> dict[str, Any]:
        layers: dict[Any, Any] = {"none": {}, "files": self.files, "download": {"dem": "auto"}}[self.terrain]  # type: ignore[assignment]
        return layers | ({"sea": True} if self.sea and "dem" in layers else {})

    def campaign_text(self) -> str:
        def lines(entries: dict[str, Any]) -> list[str]:
            return [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in entries.items()]

        top = {"name": self.name, "measurements": self.log, "transmitters": self.site_list, "crs": self.crs}
        stated = top | {"missed_from": self.missed_from, "add_snr": self.add_snr}
        tables: dict[str, dict[str, Any]] = {
            "columns": self.columns,
            "transmitter_columns": self.site_columns if self.site_list else {},
            "constants": self.constants | ({} if self.serving is None else {"serving": self.serving}),
            "terrain": self.terrain_sources(),
            "screening": {"drop": self.dropped} if self.dropped else {},
        }
        text = ["# pl-ml app rewrites this file. Edit a copy."]
        text += lines({key: value for key, value in stated.items() if value not in ("", None)})
        for title, entries in tables.items():
            text += ["", f"[{title}]", *lines(entries)] if entries else []
        return "\n".join(text).replace("\x7f", "\\u007f") + "\n"

    def data_files(self) -> list[str]:
        return [self.log, self.site_list, *(self.files.values() if self.terrain == "files" else ())]

    def data_key(self, folder: Path) -> str:
        """A fingerprint of all that training reads, terrain included."""
        return hashlib.sha256(
            f"{self.campaign_text()}{digest(folder, self.data_files())}".encode()
        ).hexdigest()

    def is_compared(self, folder: Path) -> bool:
        """Whether the last comparison was of the data as it is now."""
        done = self.comparison
        if done is None or done.campaign != self.campaign_text():
            return False
        return done.digest in (None, digest(folder, self.data_files()))


@lru_cache(maxsize=4096)
def _file_digest(file: Path, size: int, changed_ns: int) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def files_at(folder: Path, paths: list[str]) -> list[Path]:
    """The files at these paths, or in them."""
    places = [folder / path for path in paths if path]
    return [file for place in places for file in (place, *sorted(place.rglob("*"))) if file.is_file()]


def digest(folder: Path, paths: list[str]) -> str:
    """Of those files' contents, so that an edit by hand is noticed, and a move is not."""
    each = [
        _file_digest(file, file.stat().st_size, file.stat().st_mtime_ns) for file in files_at(folder, paths)
    ]
    return hashlib.sha256("".join(each).encode()).hexdigest()


def _write(path: Path, text: str) -> None:
    with atomic_file(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def _with_plan_of_format_1(folder: Path, settings: Settings) -> Settings:
    """It kept the edited sites in sites.csv alone, with the usual values written in, and whole paths of patterns."""
    usual = {name: value for name, value in USUAL_SITE.items() if name not in settings.constants}
    plan = [{k: v for k, v in site.items() if usual.get(k) != v} for site in _read_sites(folder)]
    for site in (site for site in plan if "tx_pattern" in site):
        site["tx_pattern"] = re.sub(rf"^.*[/\\](?={INPUTS}[/\\])", "", site["tx_pattern"])
    return settings.changed(plan=plan)


def read_settings(folder: Path) -> Settings:
    path = folder / SETTINGS
    if not path.exists():
        ours = (CAMPAIGN, SITES, TODAY, MODEL, RESULTS, MAP, INPUTS, CALIBRATION)
        if taken := [name for name in ours if (folder / name).exists()]:
            raise InputError(
                f"{folder} holds {taken[0]}, which the app would overwrite. Give a new --folder."
            )
        return Settings()
    try:
        stored = json.loads(path.read_text(encoding="utf-8"))
        newer = stored.get("format", FORMAT) > FORMAT
        settings = None if newer else Settings.model_validate(stored)
    except (OSError, ValueError, TypeError, AttributeError) as error:
        raise InputError(f"{path} is damaged. Restore it, or give a new --folder.") from error
    if settings is None:
        raise InputError(f"{path} is from a newer release. Upgrade pl-ml.")
    if settings.format == 1 and not settings.sites_as_read:
        return _with_plan_of_format_1(folder, settings)
    return settings


def write_settings(folder: Path, settings: Settings) -> None:
    _write(folder / SETTINGS, settings.changed(format=FORMAT).model_dump_json(indent=2))
    if settings.log:
        _write(folder / CAMPAIGN, settings.campaign_text())
    else:
        (folder / CAMPAIGN).unlink(missing_ok=True)


def _read_sites(folder: Path) -> list[Site]:
    if not (path := folder / SITES).exists():
        return []
    try:
        table = pd.read_csv(path, dtype=_SITE_TEXT, keep_default_na=False, na_values=[""])
        table = table.astype(dict.fromkeys(["tx_lat", "tx_lon"], float)).assign(tx_id=labels(table.tx_id))
    except (ValueError, LookupError, AttributeError) as error:
        raise InputError(
            f"{path} needs the columns tx_id, tx_lat and tx_lon. Mend it, or delete it."
        ) from error
    return as_sites(table)


def as_sites(table: pd.DataFrame) -> list[Site]:
    rows = table.to_dict("records")
    return [{key: value for key, value in row.items() if pd.notna(value) and value != ""} for row in rows]


def write_sites(path: Path, sites: list[Site]) -> None:
    write_table(pd.DataFrame(sites, columns=None if sites else _FIRST_COLUMNS), path)


def place_for(folder: Path, name: str, kind: str) -> str:
    """A new path for an upload, which keeps as much of its name as is safe. No earlier upload is replaced."""
    plain = re.sub(r"[^\w .,()+-]", "_", re.split(r"[/\\]", name)[-1]).strip(". ")[-100:] or "file"
    number = 1
    while (folder / (path := Path(INPUTS, kind if number == 1 else f"{kind}-{number}", plain))).exists():
        number += 1
    return path.as_posix()

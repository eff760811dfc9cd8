"""The first panel: the log, the site list and the terrain."""

import re
from functools import partial
from pathlib import Path
from typing import Any

from nicegui import ui

from pl_ml.app import actions
from pl_ml.app.safety import MOST_UPLOAD_MB
from pl_ml.app.session import Session
from pl_ml.app.widgets import (
    choice,
    drop_zone,
    errors,
    file_row,
    live,
    note,
    number,
    on_change,
    sea,
    small_button,
    tick,
)
from pl_ml.commands.planner.project import files_at
from pl_ml.commands.planner.words import TITLES, in_page_words
from pl_ml.core.columns import NUMBERS, STANDARD
from pl_ml.formats.headers.units import units_of

_ALWAYS = {
    "log": ("tx_id", "rx_lat", "rx_lon", "rx_power_dbm", "path_loss_db", "frequency_mhz"),
    "sites": (
        "tx_id",
        "tx_lat",
        "tx_lon",
        "tx_height_m",
        "frequency_mhz",
        "eirp_dbm",
        "tx_azimuth_deg",
        "tx_tilt_deg",
    ),
}
_CONSTANTS = {
    "frequency_mhz": "MHz",
    "rx_height_m": "m",
    "tx_lat": "°",
    "tx_lon": "°",
    "tx_height_m": "m",
    "eirp_dbm": "dBm",
    "tx_power_dbm": "dBm",
    "tx_gain_dbi": "dBi",
    "rx_gain_dbi": "dBi",
    "rx_sensitivity_dbm": "dBm",
    "max_path_loss_db": "dB",
}
_LAYERS = {
    "dem": "Ground heights: GeoTIFF, HGT or DTED",
    "buildings": "Buildings, optional",
    "clutter": "Land cover, optional",
}
_MOST_FINDINGS, _MOST_FOLDED = 8, 200
_DERIVED = "(read from the file as a whole)"


def _column(session: Session, kind: str, standard: str) -> None:
    table = session.inspection.tables[kind]
    key = "columns" if kind == "log" else "site_columns"
    stated = getattr(session.settings, key).get(standard, table.read_as.get(standard, ""))
    parts = re.fullmatch(r"(.*) \[(.*)\]", stated)
    header, unit = (parts[1], parts[2]) if parts and stated not in table.headers else (stated, "")

    def correct(header: str, unit: str) -> None:
        corrected = f"{header} [{unit}]" if header and unit else header
        actions.change(
            session, "the correction", **{key: getattr(session.settings, key) | {standard: corrected}}
        )

    headers = {"": _DERIVED if standard in table.derived and not header else "(none)"} | {
        name: name for name in (header, *table.headers) if name
    }
    title = TITLES.get(standard, standard.replace("_", " ").capitalize())
    choice(title, headers, header, lambda chosen: correct(chosen, ""))
    if header and standard in NUMBERS:
        own, units = units_of(standard)
        options = {"": f"as named, or {own}"} | {name: name for name in (*units, unit) if name}
        choice(f"{title} unit", options, unit, partial(correct, header))
    else:
        ui.element()


def _asked_for(session: Session) -> list[str]:
    """A message may send the user to the picker of any column that it names."""
    found = session.inspection
    named = [name for name in re.findall(r"\w+", found.fault) if name in TITLES]
    return [*found.missing, *named, *session.settings.columns]


def _columns(session: Session) -> None:
    for kind, title in (("log", "the log"), ("sites", "the site list")):
        if table := session.inspection.tables.get(kind):
            ui.label(f"How {title} was read").classes("heading")
            with ui.grid(columns="3fr 2fr").classes("w-full gap-2"):
                read = [name for name in table.read_as if name in STANDARD]
                for standard in dict.fromkeys(
                    [*_ALWAYS[kind], *read, *(_asked_for(session) if kind == "log" else ())]
                ):
                    _column(session, kind, standard)
    if session.settings.columns or session.settings.site_columns:
        small_button(
            "Undo my corrections",
            partial(actions.change, session, "clearing the corrections", columns={}, site_columns={}),
        )


def _about(session: Session) -> None:
    """What the user knows of the log, and the file does not say."""
    if not session.settings.log:
        return
    change = partial(actions.change, session, "the change to the log")
    with ui.expansion("About this log").props("dense").classes("w-full border rounded") as box:
        note(
            "These belong to this log, and fill in only what its files lack. Give an EIRP, or a power and a gain."
        )
        errors(session, "typed")
        with ui.grid(columns=2).classes("w-full gap-2"):
            for name, unit in _CONSTANTS.items():
                recorded = partial(lambda name: session.settings.constants.get(name), name)
                number(f"{TITLES[name]} ({unit})", recorded, partial(actions.type_in, session, name))
        tick(
            "Only the strongest cell was logged",
            lambda: bool(session.settings.serving),
            lambda on: change(serving=on),
        )
        tick(
            "Take the noise out of a LoRa RSSI, by its SNR",
            lambda: bool(session.settings.add_snr),
            lambda on: change(add_snr=on),
        )

        def counter() -> None:
            names = (
                session.reading.value.tables["log"].headers
                if session.reading.value and "log" in session.reading.value.tables
                else []
            )
            options = {"": "(none)"} | {name: name for name in (session.settings.missed_from, *names) if name}
            choice(
                "Packet counter, for the missed packets",
                options,
                session.settings.missed_from,
                lambda name: change(missed_from=name),
            )

        live(lambda: (session.reading.made_from, session.settings.missed_from), counter)
        system = ui.input("Coordinate system of x and y, such as EPSG:32633", value=session.settings.crs)
        system.props("dense outlined").classes("w-full").on(
            "change", lambda: change(crs=system.value.strip())
        )
        on_change(lambda: session.settings.crs, lambda: system.set_value(session.settings.crs))

    def is_needed() -> bool:
        found = session.inspection
        return bool(found.missing or found.fault or found.circles)

    box.set_value(is_needed())
    on_change(is_needed, lambda: is_needed() and box.open())


def _finding(session: Session, finding: dict[str, Any]) -> None:
    count = finding["count"]
    fate = (
        f"{count:,} row{'s' * (count > 1)} {'left out' if finding['left_out'] else 'kept'}: " if count else ""
    )
    with ui.column().classes("finding gap-0"):
        ui.label(fate + in_page_words(finding["message"]))
        if change := finding["change"]:
            small_button(
                "Leave these out" if "drop" in change else "Accept", partial(actions.accept, session, change)
            )


def _lacks(session: Session) -> None:
    found = session.inspection
    if found.fault:
        ui.label(f"Error: {in_page_words(found.fault)}").classes("error").props("role=alert")
    if found.missing:
        ui.label(
            f"To train, it still needs: {', '.join(TITLES.get(name, name) for name in found.missing)}."
        ).classes("warning")


def _found(session: Session) -> None:
    found = session.inspection
    if not found.summary:
        return
    ui.label(session.settings.name).classes("heading")
    count = "1 was" if len(found.circles) == 1 else f"{len(found.circles)} were"
    located = f"not listed, so {count} located; a circle holds its mast nine times in ten"
    with ui.grid(columns="max-content 1fr").classes("w-full gap-x-3 gap-y-0"):
        for title, text in found.summary.items():
            note(title)
            ui.label(located if title == "Sites" else in_page_words(text))
    ui.label("What the check found").classes("heading")
    for finding in found.findings[:_MOST_FINDINGS]:
        _finding(session, finding)
    if more := found.findings[_MOST_FINDINGS:]:
        with ui.expansion(f"{len(more)} more").props("dense").classes("w-full"):
            for finding in more[:_MOST_FOLDED]:
                _finding(session, finding)
    if not found.findings:
        ui.label("No faults." if found.usable else "No faulty rows.")


def _files(session: Session) -> None:
    for title, key in (("Log", "log"), ("Site list", "site_list")):
        if path := getattr(session.settings, key):
            file_row(f"{title}: {Path(path).name}", partial(actions.remove, session, key))


def _terrain(session: Session) -> None:
    settings, change = session.settings, partial(actions.change, session, "the change of terrain")
    options = {"none": "None", "files": "My files", "download": "Download"}
    toggle = ui.toggle(options, value=settings.terrain, on_change=lambda e: change(terrain=e.value))
    toggle.props("no-caps unelevated spread").classes("w-full border")
    if settings.terrain == "download":
        note(
            "Ground heights come from Copernicus GLO-30. Its server learns which one-degree tiles you ask for."
        )
    elif settings.terrain == "none":
        note("The ground is taken as flat.")
    else:
        for layer, title in _LAYERS.items():
            drop_zone(title, layer, partial(actions.take_terrain, session, layer), several=layer == "dem")
    if settings.terrain != "none":
        sea(session)


def _terrain_files(session: Session) -> None:
    files = session.settings.files
    for layer, path in files.items() if session.settings.terrain == "files" else ():
        names = ", ".join(file.name for file in files_at(session.folder, [path]))
        rest = {key: value for key, value in files.items() if key != layer}
        remove = partial(actions.change, session, "removing the terrain", files=rest)
        file_row(f"{re.split('[:,]', _LAYERS[layer])[0]}: {names}", remove)


def data_panel(session: Session) -> None:
    drop_zone(
        "Drop a log or a saved project here, or click to choose", "log", partial(actions.take_log, session)
    )
    drop_zone("And a site list, if you have one", "sites", partial(actions.take_site_list, session))
    note(
        f"CSV, a workbook, or a phone's or LoRa app's own log, up to {MOST_UPLOAD_MB} MB. It stays on this computer."
    )
    sample = ui.button("Open the sample, a simulated town", on_click=partial(actions.open_sample, session))
    sample.props("outline no-caps").classes("w-full")
    live(lambda: (session.settings.log, session.settings.site_list), partial(_files, session))
    errors(session, "data", of=[session.reading])
    live(lambda: (session.inspection.fault, session.inspection.missing), partial(_lacks, session))
    ui.label("Terrain").classes("heading")
    live(lambda: session.settings.terrain, partial(_terrain, session))
    live(lambda: (session.settings.terrain, session.settings.files), partial(_terrain_files, session))
    live(lambda: bool(session.settings.log), partial(_about, session))
    errors(session, "findings")
    for draw in (_found, _columns):
        live(lambda: (session.reading.made_from, session.reading.is_current), partial(draw, session))

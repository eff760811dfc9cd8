"""The third panel: the coverage to show, and the sites."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from nicegui import ui

import pl_ml.classical  # noqa: F401  (fills the catalogue)
from pl_ml.app import actions
from pl_ml.app.session import Session
from pl_ml.app.widgets import (
    SEA,
    choice,
    drop_zone,
    errors,
    file_row,
    live,
    note,
    number,
    old_model,
    sea,
    small_button,
    tick,
    warnings,
)
from pl_ml.classical.catalogue import FORMULAS
from pl_ml.commands.planner import edits
from pl_ml.commands.planner.project import TRAINED
from pl_ml.commands.planner.words import in_page_words
from pl_ml.core.columns import NUMBERS

# Each layer's title, and what it needs.
_LAYERS = {
    "rx_power": ("Level", ""),
    "change": ("Change from today", "a plan that differs from today's network"),
    "probability": ("Probability of coverage", "auto or a trained model"),
    "interval_width": ("Uncertainty", "auto or a trained model"),
    "best_server": ("Best server", "two sites"),
    "sinr": ("SINR", "a site"),
    "sinr_change": ("Change in SINR", "a plan that differs from today's network"),
    "line_of_sight": ("Line of sight", "terrain, and the sites' heights"),
}
_SETTINGS = {
    "threshold_dbm": "Threshold (dBm)",
    "radius_km": "Radius (km)",
    "rx_height_m": "Receiver height (m)",
    "noise_dbm": "Noise, for SINR (dBm)",
}
_REQUIRED = {
    "tx_lat": "Latitude",
    "tx_lon": "Longitude",
    "tx_height_m": "Height (m)",
    "eirp_dbm": "EIRP (dBm)",
    "frequency_mhz": "Frequency (MHz)",
}
_OPTIONAL = {
    "tx_azimuth_deg": "Azimuth (°)",
    "tx_tilt_deg": "Downtilt (°)",
    "tx_beamwidth_h_deg": "Beam across (°)",
    "tx_beamwidth_v_deg": "Beam up and down (°)",
}
_MOST_LISTED, _MOST_PROPOSED = 100, 20


def _choices(session: Session) -> None:
    settings = session.settings
    models = {"auto": "auto, untrained"} | {
        name: name for name in sorted(FORMULAS) if not FORMULAS[name].always_fitted
    }
    if found := settings.comparison:
        models = {
            TRAINED: f"Trained {found.advice['model']}" + ("" if session.is_compared else " (old)")
        } | models
    model = settings.model if settings.model in models else "auto"
    choice("Model", models, model, lambda name: actions.change(session, model=name))
    layers = {name: title for name, (title, _) in _LAYERS.items()}
    choice("Layer", layers, settings.layer, lambda name: actions.change(session, layer=name))


def _setting(session: Session, name: str) -> None:
    def changed(value: float | None) -> None:
        if value is not None:
            chosen = {"radius_is_chosen": True} if name == "radius_km" else {}
            actions.change(session, **{name: float(value)}, **chosen)  # type: ignore[arg-type]

    number(
        _SETTINGS[name], lambda: getattr(session if name == "radius_km" else session.settings, name), changed
    )


def _summary(session: Session) -> None:
    old_model(session)
    if not (mapped := session.mapped):
        if session.coarse.value and session.plan and not session.coarse.is_current:
            # It keeps its room, so that what is below does not jump.
            ui.label(f"Old: {in_page_words(session.coarse.value.summary)}").classes("verdict opacity-50")
        return
    if (layer := session.settings.layer) not in mapped.overlays:
        ui.label(f"{_LAYERS[layer][0]} needs {_LAYERS[layer][1]}. The map shows the level.").classes(
            "warning"
        )
    ui.label(in_page_words(mapped.summary)).classes("verdict")
    if session.fine.is_current:
        # A hole in the map needs its cause in sight, and its remedy at hand.
        holes = [line for line in session.fine.warnings if "left empty" in line or SEA in line]
        for line in dict.fromkeys(holes):
            ui.label(line).classes("warning")
        if holes and "dem" in session.settings.terrain_sources():
            sea(session)
        warnings(line for line in session.fine.warnings if line not in holes)


def _addresses(session: Session) -> None:
    if not (path := session.settings.targets):
        drop_zone(
            "Drop a list of addresses, to count them", "targets", partial(actions.take_targets, session)
        )
        return
    file_row(
        f"Addresses: {Path(path).name}",
        partial(actions.change, session, "removing the addresses", targets=""),
    )
    with ui.row(wrap=False, align_items="center").classes("w-full"):
        count = (
            ui.number("New sites", value=1, min=1, max=_MOST_PROPOSED, precision=0)
            .props("dense outlined")
            .classes("w-24")
        )
        backhaul = ui.checkbox("Linked to the rest").props("dense")
        small_button(
            "Propose", lambda: actions.propose_sites(session, int(count.value or 1), backhaul=backhaul.value)
        )


def edit_site(session: Session, dialog: ui.dialog, name: str) -> None:
    if not (
        site := next(
            (site for site in edits.filled(session.settings, session.sites) if site["tx_id"] == name), None
        )
    ):
        return
    ground = {"tx_ground_m": "Ground above sea (m)"} if "tx_ground_m" in site else {}
    pattern = {"tx_pattern": site.get("tx_pattern")}

    async def take_pattern(file: str, save: Any) -> None:
        with session.reporting("sites"):
            path = await actions.store(session, file, "antennas", save, "antenna")
            use_pattern(path)

    def use_pattern(path: str | None) -> None:
        pattern["tx_pattern"] = path
        chosen.set_text(
            f"Pattern: {Path(path).name}" if path else "With no pattern, an azimuth makes it a 65° sector."
        )
        remove.set_visibility(bool(path))

    def finish(changes: dict[str, Any] | None) -> None:
        step = "deleting the site" if changes is None else "the change to the site"
        actions.edit_sites(session, step, lambda sites: edits.edited(sites, name, changes))
        if "sites" not in session.refusals:
            dialog.close()

    def save() -> None:
        if all([field.validate() for field in fields.values()] + [label.validate()]):
            # A box that was left alone may hold a value that is only assumed, and must not become a stated one.
            typed = {key: field.value for key, field in fields.items() if field.value != site.get(key)}
            finish({"tx_id": label.value.strip()} | typed | pattern)

    def fault(key: str, value: float | None) -> str | None:
        low, high = NUMBERS[key]
        sound = key not in _REQUIRED if value is None else low <= value <= high
        return None if sound else f"From {low:g} to {high:g}"

    with dialog.clear(), ui.card().classes("w-96 gap-2"):
        label = ui.input("Name", value=name, validation={"Give a name": lambda text: bool(text.strip())})
        label.props("dense outlined hide-bottom-space").classes("w-full")
        with ui.grid(columns=2).classes("w-full gap-2"):
            fields = {
                key: ui.number(title, value=site.get(key), validation=partial(fault, key)).props(
                    "dense outlined hide-bottom-space stack-label"
                )
                for key, title in (_REQUIRED | _OPTIONAL | ground).items()
            }
        drop_zone("Antenna pattern: MSI, NSMA, Radio Mobile", "antenna", take_pattern)
        with ui.row(wrap=False, align_items="center"):
            chosen = note("")
            remove = ui.button("Remove", on_click=lambda: use_pattern(None)).props("flat dense no-caps")
        use_pattern(pattern["tx_pattern"])
        errors(session, "sites")
        with ui.row().classes("w-full"):
            ui.button("Delete site", on_click=lambda: finish(None)).props("flat no-caps color=negative")
            ui.space()
            ui.button("Close", on_click=dialog.close).props("flat no-caps")
            ui.button("Save", on_click=save).props("unelevated no-caps")
    dialog.open()


def _closed_links(session: Session) -> None:
    """Without this, a map on which no link closes would seem to ignore the switch."""
    if (links := session.links.current) is not None:
        pairs = math.comb(len(session.sites), 2)
        note(f"Pairs of sites that hear each other at the threshold: {len(links):,} of {pairs:,}.")


def _sites(session: Session, edit: Callable[[str], None]) -> None:
    if session.sites_are_fixed:
        note(
            "This model was trained with no site list, so it maps only the sites that it located. "
            "To add or move one, choose a classical model."
        )
        return
    if session.sites:
        note(
            "Drag a site to move it, and click it to edit it. Click anywhere else for the level and the profile."
        )
    if assumed := [_REQUIRED[name] for name in edits.assumed(session.settings, session.sites)]:
        ui.label(f"Not in your files, so only assumed, and never trained on: {', '.join(assumed)}.").classes(
            "warning"
        )
    with ui.list().props("dense separator").classes("w-full"):
        for site in edits.filled(session.settings, session.sites[:_MOST_LISTED]):
            with ui.item(on_click=partial(edit, site["tx_id"])), ui.item_section():
                ui.item_label(site["tx_id"]).classes("break-all")
                radio = (
                    ("tx_height_m", " m"),
                    ("eirp_dbm", " dBm"),
                    ("frequency_mhz", " MHz"),
                    ("tx_azimuth_deg", "°"),
                )
                ui.item_label(" · ".join(f"{site[key]:g}{unit}" for key, unit in radio if key in site)).props(
                    "caption"
                )
    if len(session.sites) > _MOST_LISTED:
        note(f"And {len(session.sites) - _MOST_LISTED:,} more on the map.")
    change = partial(actions.change, session)
    if session.plan and session.plan.today:
        small_button(
            "Go back to today's network",
            partial(actions.edit_sites, session, "going back", lambda _: session.today),
        )
    if session.sites and session.sites != session.today:
        small_button(
            "Take these as today's network", partial(change, "the new baseline", today=session.sites)
        )
    if session.settings.log and session.sites and not session.settings.sites_as_read:
        small_button("Use these as the log's site list", partial(actions.train_on_these_sites, session))
        note(
            "Only to correct mistakes in the list. Otherwise the model learns from the sites as they were on the drive."
        )


def plan_panel(session: Session, edit: Callable[[str], None], add: Callable[[], object]) -> None:
    def chosen() -> object:
        return (
            session.settings.model,
            session.settings.layer,
            session.settings.comparison,
            session.is_compared,
        )

    live(chosen, partial(_choices, session))
    with ui.grid(columns=2).classes("w-full gap-2"):
        for name in _SETTINGS:
            _setting(session, name)
    # It is never drawn again, and stands above all that is, so that a new map cannot take it from under a click.
    adding = (
        ui.button("Add a site", icon="add_location", on_click=add).props("outline no-caps").classes("w-full")
    )
    adding.bind_enabled_from(session, "sites_are_fixed", lambda fixed: not fixed)
    errors(session, "sites", of=[session.coarse, session.fine, session.links])
    live(
        lambda: ([(each.wants, each.made_from) for each in (session.coarse, session.fine)], chosen()),
        partial(_summary, session),
    )
    ui.label("Sites").classes("heading")
    tick(
        "Show the links between sites",
        lambda: session.settings.show_links,
        lambda on: actions.change(session, show_links=on),
    )
    live(lambda: session.links.current, partial(_closed_links, session))
    live(
        lambda: (
            session.sites,
            session.plan and session.plan.today,
            session.settings.today,
            session.data_key,
            session.sites_are_fixed,
        ),
        partial(_sites, session, edit),
    )
    ui.label("Addresses").classes("heading")
    live(lambda: session.settings.targets, partial(_addresses, session))
    errors(session, "targets")

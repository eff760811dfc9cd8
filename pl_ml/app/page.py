"""The page: four panels beside one map."""

import json
import os
from functools import partial
from importlib.resources import files
from typing import Any

from nicegui import ui

from pl_ml.app import actions
from pl_ml.app.compare import compare_panel
from pl_ml.app.data import data_panel
from pl_ml.app.drawing import scene, view_of
from pl_ml.app.lanes import Lane
from pl_ml.app.plan import edit_site, plan_panel
from pl_ml.app.results import results_panel
from pl_ml.app.session import Session
from pl_ml.app.widgets import errors, live, note, old_model, on_change, small_button
from pl_ml.commands.planner import edits
from pl_ml.commands.planner.words import in_page_words
from pl_ml.core.geodesy import wrap_deg

_STREETS = "https://tile.openstreetmap.org"
_PANELS = {"data": "1 Data", "compare": "2 Compare", "plan": "3 Plan", "save": "4 Save"}


def _resource(name: str) -> str:
    return files("pl_ml.app").joinpath(name).read_text(encoding="utf-8")


def _place(event: Any) -> tuple[float, float]:
    return round(min(max(float(event.args["lat"]), -85), 85), 6), round(
        float(wrap_deg(float(event.args["lon"]))), 6
    )


def _status(session: Session) -> None:
    def busy() -> Lane | None:
        return next((lane for lane in (session.training, session.quick, session.slow) if lane.doing), None)

    def steps() -> None:
        if session.notice:
            note(session.notice)
        with ui.row(wrap=False).classes("w-full gap-2 empty:hidden"):
            if session.history:
                small_button(f"Undo {session.history[-1][0]}", session.undo).props("icon=undo")
            if session.training.doing:
                small_button("Cancel", session.training.kill).props("color=negative")

    live(
        lambda: (session.notice, session.history and session.history[-1], bool(session.training.doing)), steps
    )
    label = ui.label().classes("note").props("data-testid=progress")
    bar = ui.linear_progress(show_value=False, size="4px").props("instant-feedback")

    def show() -> None:
        lane = busy()
        label.set_text(f"{lane.doing}…" if lane else "Ready")
        bar.set_value(lane.share or 0 if lane else 0)
        bar.props.set_bool("indeterminate", bool(lane and not lane.share))
        bar.update()

    show()
    on_change(lambda: (lane := busy()) and (lane.doing, lane.share), show)


def _spot(session: Session) -> None:
    if not (spot := session.spot.current):
        return
    row = spot.row
    with ui.card().classes("w-full gap-1 p-3").props("data-testid=spot"):
        with ui.row(wrap=False, align_items="baseline").classes("w-full"):
            ui.label(f"{row['predicted_rx_power_dbm']:.1f} dBm").classes(
                "text-xl font-bold whitespace-nowrap"
            )
            if "predicted_low_dbm" in row:
                ui.label(f"90% interval {row['predicted_low_dbm']:.1f} to {row['predicted_high_dbm']:.1f}")
            ui.space()
            ui.button(icon="close", on_click=partial(actions.click, session, None)).props(
                "flat dense round size=sm aria-label=Close"
            )
        lat, lon = spot.ends[1]
        ui.label(f"At {lat:.6f}, {lon:.6f}, {spot.distance_km:.2f} km from {spot.site}").classes(
            "break-words"
        )
        old_model(session)
        if row["flags"]:
            ui.label(f"In doubt: {in_page_words(row['flags'])}.").classes("warning")
        note(in_page_words(spot.clearance))
        if spot.profile_png:
            ui.element("img").props(
                f'src={session.address_of(spot.profile_png)} alt="The profile, with the Fresnel zone"'
            )


def build_page(session: Session) -> None:
    ui.add_css(_resource("page.css"))
    ui.add_head_html(f"<script>{_resource('map.js')}</script>")
    ui.colors(primary="#0072b2")
    # What was refused in the dialog goes with it.
    dialog = ui.dialog().on("before-hide", lambda: session.refusals.pop("sites", None))
    edit = partial(edit_site, session, dialog)
    client = ui.context.client

    def call(function: str, *arguments: object) -> None:
        client.run_javascript(f"planner.{function}(...{json.dumps(arguments)})")

    with ui.element().classes("frame"):
        with ui.column().classes("side gap-0"):
            with ui.tabs().props("dense no-caps align=justify").classes("w-full text-primary") as tabs:
                for name, title in _PANELS.items():
                    ui.tab(name, title)
            with ui.tab_panels(tabs, value="plan" if session.is_compared else "data", animated=False).classes(
                "panels"
            ):
                with ui.tab_panel("data"):
                    data_panel(session)
                with ui.tab_panel("compare"):
                    compare_panel(session)
                with ui.tab_panel("plan"):
                    plan_panel(session, edit, partial(call, "beginAdding"))
                with ui.tab_panel("save"):
                    results_panel(session)
            with ui.column().classes("spot gap-0"):
                errors(session, of=[session.spot])
                live(
                    lambda: (session.spot.made_from, session.spot.wants, session.model_is_old),
                    partial(_spot, session),
                )
            with ui.column().classes("status gap-1"):
                _status(session)
        with ui.element().classes("stage"):
            leaflet = ui.leaflet(
                center=(20, 0), zoom=2, options={"zoomSnap": 0.25, "minZoom": 2, "maxZoom": 19}
            )
            leaflet.clear_layers()  # Its default is an online map.
            with ui.column().classes("switches gap-1"):
                server = os.environ.get("PL_ML_STREETS_URL", "").strip().rstrip("/") or _STREETS
                streets = ui.checkbox(
                    "Street map, online", on_change=lambda e: call("streets", e.value, server)
                ).props("dense")
                streets.tooltip("OpenStreetMap's server then learns which area you look at.")
                suggest = ui.checkbox("Where to measure next").props("dense")
                suggest.bind_visibility_from(tabs, "value", lambda panel: panel in ("plan", "save"))
                with ui.row(wrap=False).classes("gap-1"):
                    goto = ui.input(placeholder="Go to lat, lon").props("dense borderless").classes("w-36")
                    goto.on("keydown.enter", lambda: call("goTo", goto.value))

    def draw() -> None:
        call("show", scene(session, str(tabs.value), suggestions=bool(suggest.value)))

    def view() -> list[list[float]] | None:
        return view_of(session, suggestions=bool(suggest.value))

    def ready() -> None:
        call("start", leaflet.id, view())
        frame()
        draw()

    def drawn_state() -> object:
        results = (session.reading, session.coarse, session.fine, session.relief, session.links, session.spot)
        return session.settings, [(each.wants, each.made_from) for each in results], tabs.value, suggest.value

    framed: list[object] = [None]

    def frame() -> None:
        """The view follows new files and what is switched on, but not a site that the user is moving."""
        settings, mapped = session.settings, session.mapped
        files = settings.log, settings.site_list, settings.files, settings.columns, settings.site_columns
        subject = files, bool(session.sites), bool(suggest.value and mapped and mapped.suggestions)
        if session.reading.is_current and subject != framed[0] and (mapped or not suggest.value):
            framed[0] = subject
            call("fit", view())

    def moved(event: Any) -> None:
        actions.edit_sites(
            session, "the move", lambda sites: edits.moved(sites, event.args["name"], *_place(event))
        )
        draw()

    def added(event: Any) -> None:
        place = dict(zip(("tx_lat", "tx_lon"), _place(event), strict=True))
        actions.edit_sites(session, "the new site", lambda sites: edits.added(sites, place))

    leaflet.on("init", ready)
    on_change(drawn_state, lambda: (draw(), frame()))  # type: ignore[func-returns-value]
    ui.on("site_moved", moved)
    ui.on("site_clicked", lambda event: edit(event.args["name"]))
    ui.on("site_added", added)
    ui.on("place_clicked", lambda event: actions.click(session, _place(event)))

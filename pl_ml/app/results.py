"""The last panel: files to download, and the commands that make them."""

from functools import partial

from nicegui import ui

from pl_ml.app import actions
from pl_ml.app.session import Session
from pl_ml.app.widgets import errors, live, note
from pl_ml.commands.planner.bundle import BUNDLE
from pl_ml.commands.planner.project import CALIBRATION, CAMPAIGN, MAP, MODEL, RESULTS, SITES
from pl_ml.commands.shell import command_line
from pl_ml.coverage.layers import LAYERS

# All that the app serves from its folder.
DOWNLOADS = {
    MODEL: MODEL,
    SITES: SITES,
    BUNDLE: BUNDLE,
    "calibration.html": f"{CALIBRATION}/report.html",
    "coefficients.csv": f"{CALIBRATION}/coefficients.csv",
    "report.html": f"{RESULTS}/report.html",
    **{name: f"{MAP}/{name}" for name in ("map.kmz", "map.html", *(f"{layer}.tif" for layer in LAYERS))},
}


def _download(title: str, name: str, *, ready: object, old: bool = False) -> None:
    label = f"{title} ({name})" + (", old" if ready and old else "")
    button = ui.button(label, icon="download", on_click=partial(ui.download.from_url, f"/download/{name}"))
    button.props("outline no-caps align=left" + " color=warning" * old).classes("w-full").set_enabled(
        bool(ready)
    )


def _offers(session: Session) -> None:
    settings, mapped = session.settings, session.fine.current
    found, is_old = settings.comparison, not session.is_compared
    layer = settings.layer if mapped and settings.layer in mapped.overlays else "rx_power"

    async def everything() -> None:
        if await actions.pack(session):
            ui.download.from_url(f"/download/{BUNDLE}")

    whole = ui.button(f"Everything, as one file ({BUNDLE})", icon="download", on_click=everything)
    whole.props("unelevated no-caps align=left").classes("w-full").set_enabled(session.reading.is_current)
    note("The commands below run in it once it is unpacked, and dropping it under Data opens it again.")
    if found and is_old:
        ui.label("What is marked old rests on a model from before the data or the terrain changed.").classes(
            "warning"
        )
    _download("The trained model", MODEL, ready=found, old=is_old)
    _download("The comparison's report", "report.html", ready=found, old=is_old)
    _download("The sites", SITES, ready=session.plan and session.sites)
    _download(f"{LAYERS[layer].title}, as GeoTIFF", f"{layer}.tif", ready=mapped, old=session.model_is_old)
    _download("The map for Google Earth", "map.kmz", ready=mapped, old=session.model_is_old)
    _download("The map as one page", "map.html", ready=mapped, old=session.model_is_old)
    if is_calibrated := settings.calibrated == session.data_key:
        _download("The calibration report", "calibration.html", ready=True)
        _download("The calibrated coefficients", "coefficients.csv", ready=True)
    else:
        make = ui.button("Make the calibration report", on_click=partial(actions.calibrate, session))
        make.props("outline no-caps").classes("w-full").set_enabled(
            session.inspection.usable and not session.training.doing
        )
    note(f"These are also in {session.folder}, where your work stays between visits.")
    if commands := [
        *(found.commands if found and session.is_compared else ()),
        *([command_line("calibrate", CAMPAIGN, out=CALIBRATION)] if is_calibrated else ()),
        *([mapped.command] if mapped else ()),
    ]:
        script = "\n".join(commands)
        ui.label("The same in a terminal, in that folder").classes("heading")
        ui.label(script).classes("script").props("data-testid=commands")

        def copy() -> None:
            ui.clipboard.write(script)
            ui.notify("Copied")

        ui.button("Copy the commands", icon="content_copy", on_click=copy).props("flat no-caps")


def results_panel(session: Session) -> None:
    def state() -> object:
        return (
            session.settings,
            session.data_key,
            (session.fine.wants, session.fine.made_from),
            session.reading.is_current,
            bool(session.training.doing),
        )

    live(state, partial(_offers, session))
    errors(session, "save")

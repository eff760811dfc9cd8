"""The second panel: which model wins."""

from functools import partial

from nicegui import ui

from pl_ml.app import actions
from pl_ml.app.session import Session
from pl_ml.app.widgets import errors, live, note, warnings
from pl_ml.commands.planner.project import FEWEST_LINKS
from pl_ml.commands.planner.words import in_page_words

_COLUMNS = {"model": "Model", "kind": "Kind", "rmse_db": "RMSE, dB", "bias_db": "Bias, dB"}


def _controls(session: Session, every_model: ui.checkbox) -> None:
    """Cancel is in the bar below, where a double click cannot reach it."""
    button = ui.button(
        "Compare models", on_click=lambda: actions.compare(session, every_model=every_model.value)
    )
    button.props("unelevated no-caps").classes("w-full").set_enabled(
        session.inspection.usable and not session.training.doing
    )
    if not session.inspection.usable:
        note("It needs a log that can be trained on. See Data.")


def _outcome(session: Session) -> None:
    if not (found := session.settings.comparison):
        return
    if not session.is_compared:
        ui.label("Old: the data or the terrain has changed since this comparison. Compare again.").classes(
            "warning"
        )
    if found.is_too_small:
        ui.label(
            f"{found.links} readings are too few to measure an error, or to rank models. {FEWEST_LINKS} or more are "
            "needed. Until then, plan with auto untrained, whose interval comes from other campaigns."
        ).classes("warning")
        return
    ui.label(in_page_words(found.verdict)).classes("verdict")
    advice = found.advice
    for title, value, text in (
        ("Model to use", advice["model"], advice["why"]),
        ("Error on undriven ground", f"{advice['rmse_db']:.1f} dB", advice["error"]),
        ("Margin for 90% coverage", f"{advice['margin_db']:.1f} dB", advice["margin"]),
    ):
        with ui.column().classes("gap-0"):
            ui.label(f"{title}: {value}").classes("font-bold")
            note(in_page_words(text))
    columns = [
        {"name": key, "field": key, "label": title, "align": "right" if key.endswith("_db") else "left"}
        for key, title in _COLUMNS.items()
    ]
    rows = [
        row | {"rmse_db": f"{row['rmse_db']:.2f}", "bias_db": f"{row['bias_db']:+z.2f}"}
        for row in found.ranking
    ]
    ui.table(columns=columns, rows=rows, row_key="model").props("dense flat").classes("w-full")
    warnings(session.comparison_warnings)


def compare_panel(session: Session) -> None:
    note(
        "Each model is scored on ground that it was not trained on. The one to use is then trained on the whole log."
    )
    every_model = ui.checkbox("Try every model, which takes longer").props("dense")
    live(
        lambda: (bool(session.training.doing), session.inspection.usable),
        partial(_controls, session, every_model),
    )
    errors(session, "comparison")
    live(lambda: (session.settings.comparison, session.is_compared), partial(_outcome, session))

"""What the panels share. Labels and tables show text as it is; nothing here renders markup."""

from collections.abc import Awaitable, Callable, Iterable, Sequence
from typing import Any

from nicegui import events, ui

from pl_ml.app import actions
from pl_ml.app.safety import MOST_UPLOAD_MB
from pl_ml.app.session import Derived, Session

SEA = "Missing ground is sea"
_POLL_S = 0.05
_MOST_WARNINGS = 8


def on_change(state: Callable[[], object], act: Callable[[], object]) -> None:
    """Act whenever `state` gives something new, whichever tab changed it."""
    seen = [state()]

    def look() -> None:
        if (now := state()) != seen[0]:
            seen[0] = now
            act()

    ui.timer(_POLL_S, look)


def live(state: Callable[[], object], draw: Callable[[], object]) -> None:
    """A part of the page that is drawn again when `state` changes."""
    box = ui.column().classes("w-full gap-2 empty:hidden")

    def redraw() -> None:
        with box.clear():
            draw()

    redraw()
    on_change(state, redraw)


def note(text: str) -> ui.label:
    return ui.label(text).classes("note")


def errors(session: Session, *topics: str, of: Sequence[Derived[Any]] = ()) -> None:
    """The refusal of the user's last step, if it was of these `topics`, and the faults of some results."""

    def messages() -> list[str]:
        texts = [*(session.refusals.get(topic) for topic in topics), *(result.error for result in of)]
        return list(dict.fromkeys(filter(None, texts)))

    live(
        messages,
        lambda: [ui.label(f"Error: {text}").classes("error").props("role=alert") for text in messages()],
    )


def warnings(lines: Iterable[str]) -> None:
    if distinct := list(dict.fromkeys(lines)):
        with (
            ui.expansion(f"{len(distinct)} warning{'s' * (len(distinct) > 1)}")
            .props("dense")
            .classes("w-full warning")
        ):
            for line in distinct[:_MOST_WARNINGS]:
                note(line)


def drop_zone(
    label: str, name: str, take: Callable[[str, Any], Awaitable[None]], *, several: bool = False
) -> None:
    async def uploaded(event: events.UploadEventArguments) -> None:
        await take(event.file.name, event.file.save)

    zone = ui.upload(
        label=label,
        multiple=several,
        auto_upload=True,
        max_file_size=MOST_UPLOAD_MB * 10**6,
        on_upload=uploaded,
        on_rejected=lambda: ui.notify(
            f"A file may have {MOST_UPLOAD_MB} MB. Use the commands for a larger one."
        ),
    )
    zone.props(f"flat data-testid={name}").classes("drop")
    zone.on("finish", lambda: zone.run_method("reset"))
    zone.on(
        "click",
        js_handler="(e) => e.target.type !== 'file' && e.currentTarget.querySelector('input').click()",
    )


def number(
    label: str, recorded: Callable[[], float | None], changed: Callable[[float | None], object]
) -> ui.number:
    """A box that shows a value of the record, and reports a new one when the user has finished typing it.

    It is never drawn again, since that would lose what is being typed into it.
    """
    field = ui.number(label, value=recorded()).props("dense outlined stack-label").classes("w-full")

    def finished() -> None:
        if field.value != recorded():
            changed(field.value)
            field.set_value(recorded())

    on_change(recorded, lambda: field.set_value(recorded()))
    return field.on("blur", finished).on("keydown.enter", finished)


def tick(label: str, recorded: Callable[[], bool], changed: Callable[[bool], object]) -> ui.checkbox:
    box = ui.checkbox(label, value=recorded(), on_change=lambda e: e.value != recorded() and changed(e.value))
    on_change(recorded, lambda: box.set_value(recorded()))
    return box.props("dense")


def sea(session: Session) -> None:
    tick(
        SEA, lambda: session.settings.sea, lambda on: actions.change(session, "the change of terrain", sea=on)
    )


def small_button(label: str, pressed: Callable[[], object]) -> ui.button:
    return ui.button(label, on_click=pressed).props("flat dense no-caps")


def file_row(text: str, remove: Callable[[], object]) -> None:
    with ui.row(wrap=False, align_items="center").classes("w-full justify-between"):
        ui.label(text).classes("break-all")
        small_button("Remove", remove)


def old_model(session: Session) -> None:
    """Shown wherever a number rests on the trained model."""
    if session.model_is_old:
        ui.label("Old model: it was trained before the data or the terrain changed. Compare again.").classes(
            "warning"
        )


def choice(
    label: str, options: dict[str, str], value: str | None, changed: Callable[[str], object]
) -> ui.select:
    box = ui.select(
        options, label=label, value=value if value in options else None, on_change=lambda e: changed(e.value)
    )
    return box.props("dense outlined options-dense").classes("w-full min-w-0")

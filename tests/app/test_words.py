"""The library's own messages, as the page words them."""

import pytest
from simulated import campaign, masts

import pl_ml
from pl_ml.commands.planner.words import in_page_words
from pl_ml.core.errors import InputError


def trained_on(table):
    table.to_csv("log.csv", index=False)
    return pl_ml.train("log.csv", model="hata")


def mapped(sites, **options):
    sites.to_csv("sites.csv", index=False)
    return pl_ml.map_coverage(
        "hata", "sites.csv", **{"radius_km": 1, "resolution_m": 100, "out": "map"} | options
    )


@pytest.mark.parametrize(
    ("job", "words"),
    [
        (lambda: mapped(masts([0]), radius_km=-1), "the radius cannot be -1. Give a distance"),
        (lambda: mapped(masts([0]), resolution_m=1520), "the radius is too small to map. Raise it."),
        (
            lambda: mapped(masts([0]), radius_km=50, resolution_m=1),
            ". Lower the radius, or map distant sites apart.",
        ),
        (
            lambda: mapped(masts([0]).drop(columns="eirp_dbm")),
            "the plan, row 2: a map needs the site's link budget",
        ),
        (
            lambda: trained_on(campaign(30).drop(columns="frequency_mhz")),
            "no column “Frequency”. Add it, choose the column under Data, or type it under “About this log”.",
        ),
        (
            lambda: trained_on(campaign(30).assign(rx_power_dbm=-80).drop(columns="path_loss_db")),
            "Give “EIRP”, or “Transmit power” with gains and losses under “About this log”.",
        ),
    ],
)
def test_a_refusal_names_the_pages_controls_and_keeps_its_remedy(job, words):
    with pytest.raises(InputError) as refused:
        job()
    assert words not in str(refused.value)
    assert words in (shown := in_page_words(str(refused.value)))
    assert "--" not in shown


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        (
            "This is too small, since the log lacks its weakest readings. Add --intervals.",
            "This is too small, since the log lacks its weakest readings.",
        ),
        (
            ".comparing.toml has no coordinates to make blocks from. Choose another --split.",
            "the log has no coordinates to make blocks from.",
        ),
        ("inputs/sites-2/sites.csv, row 3: the cell is empty.", "sites.csv, row 3: the cell is empty."),
        ("/a/inputs/terrain-2/tiles lacks the tile N48E010.", "the terrain lacks the tile N48E010."),
    ],
)
def test_flags_with_no_control_and_the_apps_own_files_go(message, shown):
    assert in_page_words(message) == shown

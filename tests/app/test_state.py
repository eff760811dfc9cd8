"""The app's state with no browser. Its tasks run in this process, in the app's folder."""

import asyncio
import os
import shutil
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
from hypothesis import HealthCheck, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from simulated import campaign, masts, surface

import pl_ml
from pl_ml.app import actions
from pl_ml.app.lanes import Lane, Stopped
from pl_ml.app.session import Session
from pl_ml.commands.planner import comparing, edits, helper, mapping, project
from pl_ml.model.network import Network

FIXTURES = Path(__file__).parents[1] / "fixtures"
READINGS = campaign(60, sites=2)
OF_THE_SITES = ["tx_lat", "tx_lon", "tx_height_m", "frequency_mhz"]
LOGS = {
    "whole": READINGS.assign(eirp_dbm=40),
    "bare": READINGS[["rx_lat", "rx_lon"]].assign(rx_power_dbm=30 - READINGS.path_loss_db),
    "named": READINGS[["tx_id", "rx_lat", "rx_lon", "rx_height_m", "path_loss_db", *OF_THE_SITES[:2]]],
}
SITES = READINGS.drop_duplicates("tx_id")[["tx_id", *OF_THE_SITES]]


class Inline(Lane):
    async def run(self, doing, task, *arguments, wanted=lambda: True):
        if not wanted():
            raise Stopped
        result = helper.TASKS[task](*arguments)
        await asyncio.sleep(0)  # The user may go on meanwhile.
        if not wanted():
            raise Stopped
        return result


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr("pl_ml.app.session._SETTLE_S", 0)
    monkeypatch.setattr(mapping, "_PIXELS_PER_RADIUS", 12)
    monkeypatch.setattr(mapping, "relief_overlay", lambda *_: None)
    monkeypatch.setattr("pl_ml.commands.coverage.FORMATS", ("tif",))
    monkeypatch.setattr(comparing, "_USUAL", "log-distance")
    for name in ("benchmark", "train"):
        command = getattr(comparing, name)
        monkeypatch.setattr(
            comparing, name, lambda *a, command=command, **k: command(*a, **k | {"track": False})
        )


class App:
    def __init__(self, folder):
        self.loop = asyncio.new_event_loop()
        self.start(Path(folder).absolute())

    def start(self, folder):
        folder.mkdir(exist_ok=True)
        os.chdir(folder)
        self.folder, self.session = folder, Session(folder, Inline)
        self.do(Session.refresh)

    def do(self, action, *arguments, wait=True, **keywords):
        async def step():
            if asyncio.iscoroutine(result := action(self.session, *arguments, **keywords)):
                await result
            await asyncio.sleep(0)
            while wait and self.session.tasks:
                await asyncio.gather(*self.session.tasks)

        self.loop.run_until_complete(step())

    def drop(self, action, name, content, *before, **keywords):
        async def save(path):
            path.write_bytes(
                content.to_csv(index=False).encode() if isinstance(content, pd.DataFrame) else content
            )

        self.do(action, *before, name, save, **keywords)

    def edit(self, change, *arguments, **keywords):
        self.do(actions.edit_sites, "a step", lambda sites: change(sites, *arguments), **keywords)

    def shown(self):
        session = self.session
        found, mapped = session.inspection, session.fine.current
        return {
            "data": (found.summary, found.fault, found.missing, session.sites, session.is_compared),
            "errors": (session.coarse.error, session.fine.error),
            "map": mapped and (mapped.summary, mapped.command, mapped.overlays["rx_power"].png),
        }

    def close(self):
        self.do(Session.refresh)
        self.loop.close()


def tile(height_m):
    with tempfile.TemporaryDirectory() as folder:
        path = surface(
            f"{folder}/a.tif", lambda x, y: height_m * np.sin(300 * x) ** 2, 10.9, 48.1, 0.002, 100
        )
        return Path(path).read_bytes()


def level_dbm(folder):
    with rasterio.open(Path(folder, "rx_power.tif")) as file:
        return file.read(1)


class Steps(RuleBasedStateMachine):
    """Each step may be followed at once by the next, before its results have come."""

    waits = st.sampled_from([True, False, True])

    def __init__(self):
        super().__init__()
        self.home, self.moves = Path.cwd(), 0
        self.root = Path(tempfile.mkdtemp(dir=self.home))
        self.app = App(self.root / "0")
        self.app.do(actions.change, model="itm-area")
        self.app.drop(actions.take_log, "log.csv", LOGS["whole"])
        self.trained_on = None

    def teardown(self):
        self.app.close()
        os.chdir(self.home)

    def data(self):
        try:
            loaded = pl_ml.load_campaign(self.app.folder)
        except pl_ml.InputError:
            return None
        return loaded.digest(), [file.read_bytes() for file in loaded.terrain.raster_files]

    @rule(kind=st.sampled_from(sorted(LOGS)), wait=waits)
    def drop_a_log(self, kind, wait):
        had_one = bool(self.app.session.settings.log)
        self.app.drop(actions.take_log, "log.csv", LOGS[kind], wait=wait)
        assert not (had_one and self.app.session.settings.constants)

    @rule(height_m=st.sampled_from([15, 45]), wait=waits)
    def drop_a_site_list(self, height_m, wait):
        self.app.drop(actions.take_site_list, "sites.csv", SITES.assign(tx_height_m=height_m), wait=wait)

    @rule(height_m=st.sampled_from([40, 90]), wait=waits)
    def drop_a_tile(self, height_m, wait):
        self.app.drop(actions.take_terrain, "a.tif", tile(height_m), "dem", wait=wait)

    @rule(kind=st.sampled_from(["log", "site_list"]), wait=waits)
    def remove(self, kind, wait):
        self.app.do(actions.remove, kind, wait=wait)

    @rule(
        name=st.sampled_from(["tx_height_m", "frequency_mhz", "eirp_dbm"]),
        value=st.sampled_from([None, 33, 48]),
        wait=waits,
    )
    def type_a_value(self, name, value, wait):
        self.app.do(actions.type_in, name, value, wait=wait)

    @rule(
        lat=st.sampled_from([48.001, 48.006]),
        how=st.sampled_from(["add", "move", "delete", "raise"]),
        wait=waits,
    )
    def edit_a_site(self, lat, how, wait):
        name = next((site["tx_id"] for site in self.app.session.sites), "")
        steps = {
            "add": (edits.added, {"tx_lat": lat, "tx_lon": 11.002}),
            "move": (edits.moved, name, lat, 10.997),
            "delete": (edits.edited, name, None),
            "raise": (edits.edited, name, {"tx_height_m": 61}),
        }
        self.app.edit(*steps[how], wait=wait)

    @precondition(lambda self: self.app.session.settings.log and self.app.session.settings.plan)
    @rule()
    def use_as_site_list(self):
        self.app.do(actions.train_on_these_sites)

    @precondition(lambda self: self.app.session.inspection.usable)
    @rule()
    def compare(self):
        before = self.app.session.settings.comparison
        self.app.do(actions.compare, every_model=False)
        if self.app.session.settings.comparison is not before:
            self.trained_on = self.data()

    @rule(wait=waits)
    def undo(self, wait):
        self.app.do(Session.undo, wait=wait)

    @rule()
    def move_the_folder_and_restart(self):
        self.app.do(Session.refresh)
        before, self.moves = self.app.shown(), self.moves + 1
        os.chdir(self.root)
        self.app.start(self.app.folder.rename(self.root / str(self.moves)))
        assert self.app.shown() == before

    @invariant()
    def what_is_current_equals_a_fresh_run_of_the_commands(self):
        session = self.app.session
        if session.is_compared:
            assert self.data() == self.trained_on
        if session.reading.current and session.inspection.summary:
            assert session.inspection.summary == pl_ml.check(project.CAMPAIGN).summary
        if mapped := session.fine.current:
            plan, stored = session.plan, project.read_settings(self.app.folder)
            fresh = pl_ml.map_coverage(
                plan.model,
                project.SITES,
                against=project.TODAY if Path(project.TODAY).exists() else None,
                radius_km=session.radius_km,
                resolution_m=float(mapped.command.split("--resolution-m ")[1].split()[0]),
                out=self.root / "fresh",
                **stored.terrain_sources(),
            )
            assert fresh.summary == mapped.summary
            assert np.allclose(
                level_dbm(self.root / "fresh"), level_dbm(project.MAP), atol=1e-3, equal_nan=True
            )


@pytest.mark.slow
def test_after_any_steps_what_is_shown_as_current_equals_a_fresh_run():
    limits = settings(
        max_examples=10,
        stateful_step_count=14,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(seed(0)(Steps), settings=limits)


@pytest.fixture
def app():
    started = App("work")
    yield started
    started.close()


@pytest.mark.slow
def test_only_typed_values_reach_training_and_they_go_with_their_log(app):
    app.drop(actions.take_log, "gateway.csv", LOGS["bare"])
    for name, value in {"tx_height_m": 3, "frequency_mhz": 869.525, "rx_height_m": 1.5}.items():
        app.do(actions.type_in, name, value)
    app.edit(edits.added, {"tx_lat": 48.0, "tx_lon": 11.0})
    app.do(actions.train_on_these_sites)
    assert (app.session.inspection.missing, app.session.inspection.usable) == (["eirp_dbm"], False)
    app.do(actions.type_in, "eirp_dbm", 22)
    links = pl_ml.load_campaign(app.folder).links
    assert links[["tx_height_m", "frequency_mhz", "budget_dbm"]].drop_duplicates().to_numpy().tolist() == [
        [3, 869.525, 22]
    ]
    app.drop(actions.take_log, "next.csv", LOGS["whole"])
    assert pl_ml.load_campaign(app.folder).links.budget_dbm.unique().tolist() == [40]
    assert [site["tx_id"] for site in app.session.sites] == SITES.tx_id.tolist()
    app.do(Session.undo)
    assert app.session.settings.constants["eirp_dbm"] == 22


def test_a_site_added_while_the_log_is_being_read_joins_its_sites(app):
    app.drop(actions.take_log, "log.csv", LOGS["whole"], wait=False)
    assert not app.session.reading.is_current
    app.edit(edits.added, {"tx_lat": 48.0, "tx_lon": 11.0})
    assert [site["tx_id"] for site in app.session.sites] == [*SITES.tx_id, "New site 1"]


def test_after_a_drag_only_that_mast_is_predicted(app, monkeypatch):
    sectors = masts([0, 0, 1, 2]).assign(tx_azimuth_deg=[0, 180, 0, 0])
    app.drop(actions.take_site_list, "sites.csv", sectors)
    predicted, signals = set(), Network.signals

    def noted(network, cell, *arguments, **keywords):
        predicted.update(np.array(network.sites.names)[cell])
        return signals(network, cell, *arguments, **keywords)

    monkeypatch.setattr(Network, "signals", noted)
    app.edit(edits.moved, "M1", 48.01, 10.99)
    assert predicted == {"M0", "M1"}
    assert "Against today, it wins" in app.session.fine.current.summary


@pytest.mark.slow
def test_a_saved_project_opens_elsewhere_and_an_edit_by_hand_makes_its_model_old(app):
    app.drop(actions.take_log, "log.csv", LOGS["whole"])
    app.drop(actions.take_terrain, "a.tif", tile(40), "dem")
    app.do(actions.compare, every_model=False)
    app.edit(edits.moved, "S0", 48.004, 11.003)
    app.do(actions.pack)
    before, packed = app.shown(), Path("project.zip").read_bytes()
    assert {"campaign.toml", "model.plml", "map/change.tif"} <= set(zipfile.ZipFile("project.zip").namelist())
    app.start(app.folder.with_name("other"))
    app.drop(actions.take_log, "project.zip", packed)
    assert app.session.is_compared
    assert (app.shown()["data"], app.shown()["map"][::2]) == (before["data"], before["map"][::2])
    [copy] = project.files_at(app.folder, [app.session.settings.files["dem"]])
    copy.write_bytes(tile(90))
    app.do(Session.refresh)
    assert app.session.model_is_old


def test_a_folder_of_format_1_opens_whole():
    shutil.copytree(FIXTURES / "app-1-edited", "work")
    stored = pd.read_csv("work/sites.csv")
    app = App("work")
    session = app.session
    assert session.is_compared
    assert session.uses_trained
    assert "at -85 dBm or more" in session.fine.current.summary
    now = pd.read_csv("sites.csv")
    pd.testing.assert_frame_equal(
        now[stored.columns].drop(columns="tx_pattern"), stored.drop(columns="tx_pattern")
    )
    assert Path(now.tx_pattern.dropna().item()).is_file()
    app.close()

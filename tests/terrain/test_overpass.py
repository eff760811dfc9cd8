"""Manners towards an Overpass server. Its times are the real server's, on a clock that only pretends to wait."""

import time
from types import SimpleNamespace

import numpy as np
import pytest
import requests

import pl_ml
from pl_ml.terrain.downloads import overpass, transfer
from pl_ml.terrain.downloads.overpass import OpenStreetMap

SQUARE = (890, -1431)
# The server holds a query in its queue for this long before a 429 or a 504, and sends no Retry-After.
QUEUE_S = 15


@pytest.fixture
def clock(server, monkeypatch):
    """Each answer of the mock starts `delay_s` after its query. `asked` and `answered` hold the times."""
    monkeypatch.delenv("PL_ML_TIMEOUT_S")
    clock = SimpleNamespace(now=time.time(), delay_s=0, asked=[], answered=[])
    clock.time = clock.monotonic = lambda: clock.now
    clock.sleep = lambda seconds: setattr(clock, "now", clock.now + seconds)
    real_get = requests.get

    def get(url, timeout, **more):
        clock.asked.append(clock.now)
        clock.sleep(min(clock.delay_s, timeout[1]))
        if clock.delay_s > timeout[1]:
            raise requests.ReadTimeout
        clock.answered.append(clock.now)
        return real_get(url, timeout=timeout, **more)

    monkeypatch.setattr(requests, "get", get)
    for module in (overpass, transfer):
        monkeypatch.setattr(module, "time", clock)
    return clock


def rests_s(clock):
    return np.subtract(clock.asked[1:], clock.answered[:-1]).round(3).tolist()


@pytest.mark.parametrize("status", [429, 504])
def test_a_busy_server_is_left_alone_for_30_s_even_by_the_next_command(server, clock, caplog, status):
    server.faults, clock.delay_s = [status] * 4, QUEUE_S
    with pytest.raises(pl_ml.InputError, match=rf"answered {status}.*It is busy.*Try later"):
        OpenStreetMap().fetch(SQUARE)
    assert OpenStreetMap().fetch(SQUARE).is_file()
    assert rests_s(clock) == [30, 60, 90, 30]
    assert "busy. Waiting 30 s" in caplog.text


def test_a_short_timeout_does_not_shorten_the_rest(server, clock, monkeypatch):
    monkeypatch.setenv("PL_ML_TIMEOUT_S", "1")
    server.faults, clock.delay_s = [429], QUEUE_S
    assert OpenStreetMap().fetch(SQUARE).is_file()
    assert rests_s(clock) == [30]


@pytest.mark.parametrize(("delay_s", "rest_s"), [(40, 40), (QUEUE_S + 90, 60)])
def test_a_late_answer_is_received_and_its_slot_may_cool(clock, delay_s, rest_s):
    clock.delay_s = delay_s
    assert all(OpenStreetMap().fetch(square).is_file() for square in (SQUARE, (890, -1430)))
    assert rests_s(clock) == [rest_s]


def test_silence_names_the_timeout_and_is_not_asked_again(clock):
    clock.delay_s = 1000
    with pytest.raises(pl_ml.InputError, match=r"does not answer.*PL_ML_TIMEOUT_S"):
        OpenStreetMap().fetch(SQUARE)
    assert len(clock.asked) == 1


def test_the_default_server_gets_paced_queries_up_to_its_daily_volume(server, clock, monkeypatch):
    monkeypatch.setattr(OpenStreetMap, "usual_url", f"{server.url}/api")
    source = OpenStreetMap()
    files = [source.fetch((890, column)) for column in (1, 2)]
    assert rests_s(clock) == [1]
    monkeypatch.setattr(overpass, "_PUBLIC_BYTES_A_DAY", files[0].stat().st_size)
    with pytest.raises(pl_ml.InputError, match="1 GB a day"):
        source.fetch(SQUARE)
    clock.sleep(90_000)
    assert source.fetch(SQUARE).is_file()

"""Batches, workers, time limits, retries, and giving up."""

import email.utils
import threading
import time
import urllib.error
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

import mes
from mes.calling import breaker, failures
from mes.calling.failures import ServiceError, backoff, failure_of
from mes.system import progress
from tests.mes.calling.vendors import Vendor, raising, silent_rows, texts, truth
from tests.simulation import COSTS, blobs

pytestmark = pytest.mark.filterwarnings("ignore::mes.MesWarning")


@pytest.mark.parametrize(
    ("keys", "sizes"),
    [({}, [10]), ({"price": 1}, [10]), ({"batch": 4}, [4, 4, 2]), ({"retries": 1}, [1] * 10)],
)
def test_the_sizes_of_the_calls(keys, sizes):
    vendor = Vendor()
    assert vendor.fitted(**keys).decide(texts(10)).label.tolist() == truth(10)
    assert list(map(len, vendor.calls)) == sizes


def test_workers_call_at_once_and_are_a_limit_for_all_threads():
    vendor, meeting = Vendor(), threading.Barrier(4, timeout=10)
    model = vendor.fitted(workers=4, price=0.5)
    vendor.fault = lambda row: meeting.wait()
    assert model.decide(texts(16)).label.tolist() == truth(16)
    vendor.fault = lambda row: time.sleep(0.002)
    with ThreadPoolExecutor(6) as pool:
        decisions = list(pool.map(model.decide, [texts(20)] * 6))
    assert all(decision.label.tolist() == truth(20) for decision in decisions)
    assert vendor.most_busy == 4
    assert model.bill()["v"][:3] == (136, 136, 68.0)


@pytest.mark.parametrize("workers", [1, 3])
def test_a_call_that_hangs_is_left_behind_and_its_late_answer_is_kept(workers, tmp_path):
    vendor, released = Vendor(), threading.Event()
    model = vendor.fitted(timeout=0.3, workers=workers, on_error="ignore", cache=tmp_path / "a.db")
    vendor.fault = lambda row: row != 2 or released.wait(20)
    before = set(threading.enumerate())
    assert silent_rows(model.decide(texts(6))) == [2]
    released.set()
    for thread in set(threading.enumerate()) - before:
        thread.join(10)
    assert silent_rows(model.decide(texts(6))) == []
    assert sorted(vendor.paid) == list(range(6))


@pytest.mark.parametrize(
    ("error", "attempts"),
    [
        (ConnectionError(), 3),
        (RuntimeError("overloaded"), 3),
        (ServiceError("", 429, {}), 3),
        (ServiceError("", 503, {}), 3),
        (ServiceError("", 400, {}), 1),
        (urllib.error.HTTPError("", 401, "", {}, None), 1),
    ],
)
def test_only_what_may_pass_is_retried_and_a_failure_stops_the_buying(error, attempts):
    vendor = Vendor()
    model = vendor.fitted(retries=2)
    vendor.fault = raising(error, lambda row: row == 1)
    with pytest.raises(mes.MesError, match=r"expert 'v' failed.*on_error: ignore"):
        model.decide(texts(50))
    assert vendor.calls == [[0], *[[1]] * attempts]


def test_a_retry_mends_a_passing_fault():
    vendor = Vendor()
    model = vendor.fitted(retries=2, workers=3)
    vendor.fault = raising(ConnectionError(), lambda row: vendor.calls.count([row]) <= row % 3)
    assert model.decide(texts(30)).label.tolist() == truth(30)
    assert (model.bill()["v"].failures, model.bill()["v"].unanswered) == (30, 0)


def test_backoff_doubles_up_to_a_limit_with_jitter(monkeypatch):
    monkeypatch.setattr(failures, "FIRST_BACKOFF", 0.5)
    for attempts, longest in ((1, 0.5), (2, 1), (4, 4), (5000, 30)):
        waits = {backoff(attempts) for _ in range(20)}
        assert len(waits) == 20
        assert longest / 2 <= min(waits) <= max(waits) <= longest


def test_retry_after_is_read_from_any_client():
    def with_response(value):
        error = OSError()
        error.response = SimpleNamespace(status_code=429, headers={"Retry-After": value})
        return failure_of(error)

    assert with_response("7")[1:] == (429, 7)
    assert 50 < with_response(email.utils.formatdate(time.time() + 60, usegmt=True)).retry_after <= 60
    assert [with_response(value).retry_after for value in ("soon", "nan", "-3")] == [None, None, 0]
    assert failure_of(urllib.error.HTTPError("", 503, "", {"retry-after": "2"}, None))[1:] == (503, 2)


def test_retry_after_holds_back_the_other_rows_too():
    vendor, times = Vendor(), []
    model = vendor.fitted(batch=1, on_error="ignore")
    limited = raising(ServiceError("", 429, {"Retry-After": "0.2"}), lambda row: row == 0)
    vendor.fault = lambda row: times.append(time.monotonic()) or limited(row)
    assert silent_rows(model.decide(texts(2))) == [0]
    assert times[1] - times[0] >= 0.2


def test_a_very_long_retry_after_is_obeyed_without_waiting(clock):
    vendor = Vendor()
    model = vendor.fitted(retries=3, on_error="ignore")
    vendor.fault = raising(ServiceError("", 429, {"Retry-After": "900"}))
    assert len(silent_rows(model.decide(texts(10)))) == 10
    vendor.fault, clock[0] = None, 899
    assert len(silent_rows(model.decide(texts(10)))) == 10
    assert len(vendor.calls) == 1
    clock[0] = 901
    assert not silent_rows(model.decide(texts(10)))


@pytest.mark.parametrize("error", [ConnectionError(), KeyError("choices"), ServiceError("", 401, {})])
@pytest.mark.parametrize(
    "keys",
    [{}, {"price": 1}, {"batch": 7}, {"retries": 3}, {"retries": 3, "workers": 8, "batch": 10}],
    ids=str,
)
@pytest.mark.parametrize("dies_at", [0, 40])
def test_a_dead_service_is_given_up_on(error, keys, dies_at):
    vendor = Vendor()
    model = vendor.fitted(on_error="ignore", **keys)
    vendor.fault = raising(error, lambda row: len(vendor.paid) >= dies_at)
    with pytest.warns(mes.MesWarning, match="keeps failing"):
        silent = silent_rows(model.decide(texts(3000)))
    assert model.bill()["v"].failures <= 120
    assert model.bill()["v"].unanswered == len(silent) >= 3000 - dies_at - 80


@pytest.mark.parametrize("on_error", ["ignore", "error"])
def test_it_is_tried_again_after_a_pause_that_grows(on_error, clock):
    vendor = Vendor()
    model = vendor.fitted(on_error=on_error)
    vendor.fault = raising(ConnectionError())

    def calls_for_single_rows():
        vendor.calls = []
        for row in range(50):
            try:
                model.decide(texts(1, row))
            except mes.MesError as error:
                assert "ConnectionError" in str(error)
        return len(vendor.calls)

    assert calls_for_single_rows() == breaker.PATIENCE
    clock[0] += breaker.FIRST_PAUSE + 1
    assert 0 < calls_for_single_rows() <= breaker.GRAVE
    clock[0] += breaker.FIRST_PAUSE + 1
    assert calls_for_single_rows() == 0
    vendor.fault, clock[0] = None, clock[0] + breaker.FIRST_PAUSE
    assert calls_for_single_rows() == 50


@pytest.mark.parametrize("keys", [{}, {"price": 1}, {"workers": 4}], ids=str)
@pytest.mark.parametrize(
    "is_bad", [lambda row: row < 150, lambda row: 200 <= row < 300, lambda row: row % 5 > 0], ids="abc"
)
def test_bad_rows_are_not_taken_for_an_outage(keys, is_bad):
    vendor = Vendor()
    model = vendor.fitted(on_error="ignore", **keys)
    vendor.fault = raising(ValueError("too long"), is_bad)
    assert silent_rows(model.decide(texts(400))) == list(filter(is_bad, range(400)))
    assert not silent_rows(model.decide(texts(1, start=500)))


def test_a_local_model_is_never_given_up_on():
    X, y = blobs(200)
    model = mes.Ensemble({"m": {"estimator": LogisticRegression(), "on_error": "ignore"}}).fit(X, y)
    X[:-1, 0] = np.nan
    assert silent_rows(model.decide(X)) == list(range(199))


def test_a_priced_row_is_sent_at_most_twice_for_another_rows_fault():
    vendor = Vendor()
    model = vendor.fitted(price=1, on_error="ignore")
    vendor.fault = raising(ValueError(), lambda row: row == 63)
    assert silent_rows(model.decide(texts(64))) == [63]
    assert np.bincount(vendor.paid).max() == 2


def test_an_outage_at_fitting_is_not_tried_again_on_a_data_frame():
    calls = []

    def down(features):
        calls.append(features)
        raise ConnectionError

    with pytest.raises(mes.MesError, match="ConnectionError"):
        mes.Ensemble({"v": down}).fit({"x": range(20), "z": range(20)}, truth(20))
    assert len(calls) == 1


@pytest.mark.parametrize("keys", [{}, {"batch": 8, "retries": 2}, {"workers": 3, "cache": "a.db"}], ids=str)
@pytest.mark.parametrize("kind", ["callable", "live"])
def test_a_cascades_price_is_what_was_sent(kind, keys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    vendor, rng = Vendor(), np.random.default_rng(0)

    def table(start):
        return texts(200, start) | {"free": np.where(rng.random(200) < 0.7, truth(200), "a")}

    paid = {kind: vendor, "features": "text", "price": 9, "on_error": "ignore", **keys}
    experts = {"free": {"column": "free"}, "v": paid | ({"column": "v"} if kind == "live" else {})}
    model = mes.Ensemble(experts, costs=COSTS, cascade="auto").fit(table(200) | {"v": truth(200)}, truth(200))
    model, new = model.retune(prices={"v": 0.25}), table(0)
    vendor.fault = raising(ConnectionError(), lambda row: row % 10 == 0 and len(vendor.calls) % 2)
    for _ in range(2):
        vendor.calls, before = [], model.bill()["v"]
        decision = model.decide(new)
        sent = np.bincount([row for call in vendor.calls for row in call], minlength=200)
        np.testing.assert_allclose(decision.price, 0.25 * sent)
        assert model.bill()["v"].spent - before.spent == pytest.approx(0.25 * sent.sum())
    assert model.bill()["v"].failures > 0
    assert (model.bill()["v"].cached > 50) == ("cache" in keys)


def test_long_asking_shows_progress_and_spending(monkeypatch, capsys):
    model = Vendor().fitted(batch=2, price=0.5)
    model.decide(texts(4))
    assert not capsys.readouterr().err
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_LINES", 0)
    model.decide(texts(4))
    assert capsys.readouterr().err == "Asking v: 2 of 4, 3 spent\n"


@pytest.mark.parametrize(
    ("expert", "words"),
    [
        ({"column": "a", "cache": "a.db"}, "cache: is for an expert that runs"),
        ({"callable": len, "workers": 0}, "workers: must be at least 1"),
        ({"callable": len, "cache": " "}, "cache: is empty"),
        ({"callable": len, "version": 2}, "version: .*Add `cache`"),
    ],
)
def test_bad_keys_are_refused(expert, words):
    with pytest.raises(mes.MesError, match=words):
        mes.Ensemble({"v": expert})

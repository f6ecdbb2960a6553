"""When read_many starts workers, and that they give what a plain loop does."""

import importlib
import multiprocessing
import os
import random
import sys
import threading
import traceback
import warnings
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import name_resolve
from astropy.table import Table
from astropy.utils import iers
from helpers import recorded_warnings, sdds, stream, values, written, yanny

from astropy_yanny import FormatError, FormatWarning, read_headers, read_many
from astropy_yanny._many.running import local
from astropy_yanny._many.running.local import Pace, workers_that_repay


@pytest.mark.parametrize(
    ("pace", "files_left", "cores", "expected"),
    [
        (Pace(10, 10, 0.1, 0.1), 100, 64, 0),  # a second is left
        (Pace(10, 10, 0.1, 0.1), 1000, 1, 0),
        (Pace(10, 10, 0.1, 0.1), 1000, 2, 2),
        (Pace(10, 10, 0.1, 0.1), 1000, 64, 4),  # each worker must repay its start
        (Pace(1, 1, 9, 9), 3, 64, 3),
        (Pace(1, 1, 9, 9), 1, 64, 0),
        (Pace(10, 10, 0.1, 0.2), 1000, 2, 0),  # threads have both cores already
        (Pace(10, 10, 0.1, 0.1, 10**8), 1000, 2, 0),  # to send is slower than to read
        (Pace(1, 10**6, 1, 1), 1000, 2, 0),  # the first file was the large one
    ],
)
def test_when_workers_repay(pace, files_left, cores, expected):
    assert workers_that_repay(pace, files_left, files_left, cores) == expected


@pytest.fixture
def plates(saved):
    return [saved(f"k {n}\n" + yanny("int n;", n), f"{n}.par") for n in range(8)]


@pytest.fixture
def hurried(monkeypatch):
    """Whatever the clock says, the pool takes over after two files."""
    pytest.importorskip("loky")
    monkeypatch.setattr(local, "_BATCH_SECONDS", 0)
    monkeypatch.setattr(Pace, "scale_of", lambda *_: 1e9)
    monkeypatch.setattr(local, "workers_that_repay", lambda *_: 2)


@pytest.fixture(params=["thread", pytest.param("process", marks=pytest.mark.system)])
def pool(request, hurried, monkeypatch):
    """Run a test with real workers, and again in a thread, where coverage sees it."""
    if request.param == "process":
        yield
        assert not multiprocessing.active_children()
        return
    from astropy_yanny._many.running import pool, worker

    def in_a_thread(batches, job, *counts):
        ours, theirs = multiprocessing.Pipe()
        replies = []
        with ThreadPoolExecutor(1) as thread, ours:
            thread.submit(worker.converse, theirs).add_done_callback(
                lambda _: theirs.close()
            )
            ours.recv_bytes()
            ours.send_bytes(job)
            for batch in batches:
                ours.send(batch)
                reply = pool._unpickled(ours.recv_bytes())
                if reply is None:
                    break
                replies.append(reply)
        yield from replies

    monkeypatch.setattr(pool, "read_in_pool", in_a_thread)
    yield


@pytest.fixture
def placing():
    """A function that adds a column to tell whether a worker had the table."""
    here = os.getpid()

    def place(table):
        is_main = threading.current_thread() is threading.main_thread()
        table["away"] = np.full(len(table), os.getpid() != here or not is_main)
        return table

    return place


AFTER_TWO = [False] * 2 + [True] * 6


def test_a_short_job_starts_nothing(plates, placing, monkeypatch):
    monkeypatch.setattr(local, "_START_SECONDS", 1e9)
    assert not read_many(plates, each=placing)["away"].any()


def test_without_loky_all_is_read_here(plates, placing, hurried, monkeypatch):
    monkeypatch.setitem(sys.modules, "loky", None)
    assert read_many(plates, each=placing)["away"].tolist() == [False] * 8


def test_if_no_process_can_start_all_is_read_here(
    plates, placing, hurried, monkeypatch
):
    def refuse(*_):
        raise BlockingIOError

    monkeypatch.setattr("astropy_yanny._many.running.pool._Worker", refuse)
    assert read_many(plates, each=placing)["away"].tolist() == [False] * 8


def test_workers_give_the_rows_and_warnings_of_a_loop(plates, saved, pool, placing):
    saved(yanny("int n;", "3 stray"), "3.par")
    saved("<html>", "5.par")
    options = {"keywords": {"k": int}, "on_error": "skip", "each": placing}
    with recorded_warnings() as expected_warnings, ThreadPoolExecutor(1) as executor:
        expected = read_many(plates, executor=executor, **options)
    with recorded_warnings() as found_warnings:
        found = read_many(plates, **options)
    assert found["away"].tolist() == AFTER_TWO[:-1]
    assert values(found["file", "k", "n"]) == values(expected["file", "k", "n"])
    assert found.meta == expected.meta
    assert len(found_warnings) == 2
    assert list(map(str, found_warnings)) == list(map(str, expected_warnings))


def test_an_error_is_the_first_and_has_its_own_class_and_frames(plates, pool):
    class Odd(Exception):  # which no pickle could bring back
        def __init__(self, first, second):
            super().__init__(f"{first} and {second}")

    def each(table):
        if table["n"][0] >= 5:
            raise Odd(table["n"][0], "more")
        return table

    with pytest.raises(Odd, match="5 and more") as caught:
        read_many(plates, each=each)
    assert traceback.extract_tb(caught.tb)[-1].name == "each"


@pytest.mark.system
def test_a_url_that_is_not_found(plates, server, hurried):
    urls = [f"{server}/{name}.par" for name in (0, 1, 2, "absent", 3)]
    with pytest.raises(OSError, match="404") as caught:
        read_many(urls)
    assert caught.value.code == 404


def test_a_file_that_only_the_caller_can_reach(plates, pool):
    memory = pytest.importorskip("fsspec").filesystem("memory")
    memory.pipe("/only-here.par", plates[7].read_bytes())
    sources = [*plates[:3], "memory://only-here.par"]
    table = read_many(sources, use_fsspec=True, on_error="skip")
    assert table["n"].tolist() == [0, 1, 2, 7]


@pytest.mark.skipif(sys.platform == "win32", reason="needs /dev/fd")
def test_an_open_descriptor_keeps_the_work_here(plates, hurried, placing):
    with open(plates[7]) as file:
        table = read_many([*plates[:3], f"/dev/fd/{file.fileno()}"], each=placing)
    assert (table["n"].tolist(), table["away"].any()) == ([0, 1, 2, 7], False)


@pytest.mark.parametrize("first_draw", [0, pytest.param(4, marks=pytest.mark.system)])
@pytest.mark.parametrize("source", ["numpy", "random", "generator", "counter"])
def test_numbers_are_drawn_as_in_a_loop(plates, hurried, source, first_draw):
    def fresh():
        np.random.seed(1)  # noqa: NPY002
        random.seed(1)
        generator = np.random.default_rng(1)
        drawn = []
        return {
            "numpy": lambda: np.random.random(),  # noqa: NPY002
            "random": lambda: random.random(),
            "generator": lambda: generator.random(),
            "counter": lambda: drawn.append(0) or len(drawn),
        }[source]

    draw = fresh()
    expected = [0] * first_draw + [draw() for _ in range(8 - first_draw)]
    draw = fresh()
    table = read_many(
        plates, each=lambda t: Table({"x": [draw() if t["n"][0] >= first_draw else 0]})
    )
    assert table["x"].tolist() == expected


def test_what_cannot_be_pickled_is_read_here(plates, pool, placing):
    lock = threading.Lock()
    table = read_many(plates, each=lambda t: lock and placing(t))
    assert table["away"].tolist() == [False] * 8

    def with_lock(table):
        table.meta["lock"] = threading.Lock() if table["n"][0] == 5 else None
        return placing(table)

    table = read_many(plates, each=with_lock)
    assert table["n"].tolist() == list(range(8))
    assert not table["away"][5:].any()


@pytest.fixture
def calibration(tmp_path, monkeypatch):
    """Write a module of the user's own, with a gain."""

    def write(gain):
        (tmp_path / "calibration.py").write_text(
            f"GAIN = {gain}\ndef apply(t):\n    t['n'] *= GAIN\n    return t\n"
        )

    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    write(2)
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("calibration"), write
    del sys.modules["calibration"]


@pytest.mark.system
def test_workers_run_the_callers_code(plates, hurried, placing, calibration):
    module, write = calibration

    def gains():
        table = read_many(plates, each=lambda t: placing(module.apply(t)))
        assert table["away"].tolist() == AFTER_TWO
        return set(table["n"][1:] / np.arange(1, 8))

    write(3)
    assert gains() == {2}
    importlib.reload(module)
    assert gains() == {3}
    module.GAIN = 4
    assert gains() == {4}


@pytest.mark.system
def test_a_worker_may_not_import_the_users_module(plates, hurried, calibration):
    module, write = calibration
    write(3)
    table = read_many(plates, each=lambda t: __import__("calibration").apply(t))
    assert table["n"].tolist() == [n * module.GAIN for n in range(8)]


@pytest.mark.system
def test_workers_have_todays_folder_and_environment(
    plates, saved, hurried, placing, monkeypatch
):
    def each(table):
        with open("night") as file:
            return placing(Table({"x": [file.read() + os.environ["NIGHT"]]}))

    for night in "ab":
        monkeypatch.chdir(saved(night, f"{night}/night").parent)
        monkeypatch.setenv("NIGHT", night)
        table = read_many("../*.par", each=each)
        assert values(table["x", "away"]) == {"x": [2 * night] * 8, "away": AFTER_TWO}


def test_workers_have_astropys_settings(plates, pool, placing):
    def each(table):
        wavelength = (1 * u.Hz).to_value(u.m)
        found = [iers.conf.auto_max_age, name_resolve.sesame_database.get()]
        return placing(Table({"x": [repr([round(wavelength), *found])]}))

    with (
        u.add_enabled_equivalencies(u.spectral()),
        iers.conf.set_temp("auto_max_age", 77.0),
        name_resolve.sesame_database.set("ned"),
    ):
        table = read_many(plates, each=each)
    assert set(table["x"]) == {"[299792458, 77.0, 'ned']"}
    assert table["away"].tolist() == AFTER_TWO


def test_workers_have_the_callers_warning_filters(plates, pool, placing):
    def each(table):
        table["x"] = 1 / (table["n"] - 5)
        return placing(table)

    with pytest.warns(RuntimeWarning, match="divide by zero") as caught:
        assert read_many(plates, each=each)["away"].tolist() == AFTER_TWO
    assert len(caught) == 1
    with warnings.catch_warnings(action="error"), pytest.raises(RuntimeWarning):
        read_many(plates, each=each)
    with np.errstate(divide="raise"), pytest.raises(FloatingPointError):
        read_many(plates, each=each)


@contextmanager
def spawned():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        yield executor


@pytest.mark.system
@pytest.mark.parametrize("place", ["pool", "executor"])
def test_units_do_not_show_where_they_were_read(saved, hurried, place):
    texts = {"a": "m$be$nc", "b": "Angstroms", "c": "widget", "d": "ft", "e": "odd"}
    columns = [f"column {name} double units={text}" for name, text in texts.items()]
    path = saved(sdds(*columns, body="1\n1 2 3 4 5\n"))
    enabled = [u.def_unit("widget"), u.imperial.ft]
    with u.add_enabled_aliases({"Angstroms": u.AA}), u.add_enabled_units(enabled):
        alone = Table.read(path, format="sdds")
        with spawned() as executor:
            table = read_many(
                [path] * 4, executor=executor if place == "executor" else None
            )
        assert alone["b"].unit == u.AA
        for name in texts:
            assert table[name].unit == alone[name].unit
    with recorded_warnings():  # FITS lacks some of these units
        assert written(table[list(texts)][:1], format="fits") == written(
            alone[list(texts)], format="fits"
        )


@pytest.mark.system
@pytest.mark.parametrize("place", ["caller", "pool", "executor"])
def test_elegants_momentum_can_be_written_to_fits(saved, request, placing, place):
    # Only the files after the first two have it, so a worker's unit is the one taken.
    plain = saved(sdds("column x double", body="1\n1\n"), "plain.sdds")
    beam = saved(sdds("column p double units=m$be$nc", body="1\n2\n"), "beam.sdds")
    paths = [plain, plain, beam, beam]
    if place == "executor":
        with spawned() as executor:
            table = read_many(paths, executor=executor)
    else:
        if place == "pool":
            request.getfixturevalue("hurried")
        table = read_many(paths, each=placing)
        assert table["away"][2:].tolist() == [place == "pool"] * 2
    alone = Table.read(beam)
    with recorded_warnings():  # FITS has no name for this unit
        found = written(Table({"p": table["p"][2:3]}, masked=False), format="fits")
        expected = written(Table({"p": alone["p"]}), format="fits")
        assert Table.read(stream(written(table, format="fits")))["p"][2] == 2
    assert found == expected


def test_workers_give_the_enum_codes_of_a_loop(saved, pool, placing):
    codes = [{"SHUT": 0}] * 2 + [{"OPEN": 0, "AJAR": 5}, {"STUCK": 5, "SHUT": 7}]
    paths = [
        saved(written(Table({"v": list(c)}), format="sdds", enums={"v": c}), f"{n}")
        for n, c in enumerate(codes)
    ]
    table = read_many(paths, each=placing)
    assert table["away"].tolist() == [False] * 2 + [True] * 4
    assert table["v"].tolist() == ["SHUT", "SHUT", "OPEN", "AJAR", "STUCK", "SHUT"]
    with ThreadPoolExecutor(1) as executor:
        assert table["v"].meta == read_many(paths, executor=executor)["v"].meta


@pytest.mark.system
def test_a_unit_that_each_has_brought_along(plates, hurried, placing):
    adc = u.def_unit("adc")
    table = read_many(plates, each=lambda t: placing(Table({"x": t["n"] * adc})))
    assert table["x"].unit == adc
    assert table["away"].tolist() == AFTER_TWO


def test_headers_in_workers(plates, pool):
    assert read_headers(plates, {"k": int})["k"].tolist() == list(range(8))


def test_a_warning_that_is_an_error_is_no_reason_to_skip(plates, saved, pool):
    saved(yanny("int n;", "3 stray"), "3.par")
    warnings.simplefilter("error")
    with pytest.raises(FormatWarning, match="after the last column"):
        read_many(plates, on_error="skip")


@pytest.mark.system
def test_an_executors_error_that_cannot_be_pickled(plates, saved, server):
    saved("<html>", "bad.par")
    with spawned() as executor:
        with pytest.raises(OSError, match=r"(?s)404.*absent\.par"):
            read_many([f"{server}/absent.par"], executor=executor)
        with pytest.raises(FormatError, match=r"bad\.par"):
            read_many([f"{server}/bad.par"], executor=executor)


class LosingExecutor(ThreadPoolExecutor):
    """It fails its first tasks, as Dask does one whose worker dies after sending."""

    def __init__(self, losses):
        super().__init__(1)
        self.losses = losses

    def submit(self, *arguments):
        if self.losses == 0:
            return super().submit(*arguments)
        self.losses -= 1
        future = Future()
        future.set_exception(TypeError("cannot unpack"))
        return future


def test_a_result_that_the_executor_drops_is_asked_for_once_more(plates):
    with LosingExecutor(losses=1) as executor:
        assert read_many(plates, executor=executor)["n"].tolist() == list(range(8))
    with (
        LosingExecutor(losses=2) as executor,
        pytest.raises(TypeError, match=r"(?s)cannot unpack.*0\.par"),
    ):
        read_many(plates, executor=executor)


def test_an_executors_threads_stop_at_the_next_file(plates, saved):
    has_begun, may_go_on = threading.Event(), threading.Event()
    seen = []

    def each(table):
        seen.append(table["n"][0])
        if table["n"][0] == 1:
            has_begun.set()
            may_go_on.wait()
        return table

    def interrupt(*_):
        has_begun.wait()
        raise KeyboardInterrupt

    with ThreadPoolExecutor(2) as executor:
        paths = [plates[0]] * 64 + plates[1:]
        with pytest.raises(KeyboardInterrupt):
            read_many(paths, each=each, executor=executor, progress=interrupt)
        may_go_on.set()
    assert seen.count(0) == len(seen) - 1

"""With `workers=` or `executor=`, the reading gives what a plain loop does."""

import _thread
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
import traceback
import warnings
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from urllib.error import HTTPError

import numpy as np
import pytest
from astropy import units as u
from astropy.table import Table
from helpers import recorded_warnings, run_python, sdds, values, written, yanny

from astropy_yanny import FormatError, FormatWarning, read_headers, read_many
from astropy_yanny._many import run
from astropy_yanny._many.parallel.errors import SentError


@pytest.fixture(autouse=True)
def _no_cap_and_no_worker_left(monkeypatch):
    monkeypatch.delenv("ASTROPY_YANNY_MAX_WORKERS", raising=False)
    yield
    assert "Loky" not in repr(multiprocessing.active_children())


@pytest.fixture
def plates(saved):
    return [saved(f"k {n}\n" + yanny("int n;", n), f"{n}.par") for n in range(8)]


@pytest.fixture(scope="module")
def spawned():
    """An executor whose process was started earlier, and in another folder."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        executor.submit(int).result()
        yield executor


@pytest.fixture(
    params=[
        "threads",
        pytest.param("spawned", marks=pytest.mark.system),
        pytest.param("workers", marks=pytest.mark.system),
    ]
)
def elsewhere(request):
    """The options that have the files read outside the caller's thread."""
    if request.param == "workers":
        pytest.importorskip("loky")
        yield {"workers": 2}
    elif request.param == "spawned":
        yield {"executor": request.getfixturevalue("spawned")}
    else:
        with ThreadPoolExecutor(2) as executor:
            yield {"executor": executor}


@pytest.mark.parametrize("read", [read_many, read_headers])
@pytest.mark.parametrize(
    ("workers", "error"),
    [(0, ValueError), (-2, ValueError)]
    + [(workers, TypeError) for workers in (2.0, "2", True, None)],
)
def test_a_bad_number_of_workers(read, workers, error):
    with pytest.raises(error, match=f"or -1 for every core, not {workers!r}"):
        read([], workers=workers)


def test_workers_do_not_go_with_an_executor():
    with ThreadPoolExecutor(1) as executor, pytest.raises(ValueError, match="not both"):
        read_many([], workers=2, executor=executor)


@pytest.mark.parametrize("read", [read_many, read_headers])
def test_only_workers_need_the_extra(plates, monkeypatch, read):
    monkeypatch.setitem(sys.modules, "loky", None)
    assert len(read(plates)) == 8
    with pytest.raises(ImportError, match=r"astropy-yanny\[parallel\]"):
        read(plates, workers=-1)


@pytest.mark.parametrize("read", [read_many, read_headers])
@pytest.mark.parametrize(
    ("workers", "cap", "files", "expected"),
    [
        (1, "", 8, []),
        (np.int16(6), "", 8, [6]),
        (-1, "", 8, [5]),
        (6, "3", 8, [3]),
        (6, "1", 8, []),
        (6, "", 2, [2]),
        (6, "", 0, []),
    ],
)
def test_how_many_workers_start(
    plates, monkeypatch, read, workers, cap, files, expected
):
    pytest.importorskip("loky")
    started = []

    @contextmanager
    def worker_pool(count):
        started.append(count)
        with ThreadPoolExecutor(1) as executor:
            yield executor

    monkeypatch.setattr("astropy_yanny._many.parallel.workers.worker_pool", worker_pool)
    monkeypatch.setattr(run, "core_count", lambda: 5)
    monkeypatch.setenv("ASTROPY_YANNY_MAX_WORKERS", cap)
    assert len(read(plates[:files], workers=workers)) == files
    assert started == expected


def steps_of_progress(paths):
    """How many files each task has, as the caller sees them come back."""
    done = [0]
    with ThreadPoolExecutor(2) as executor:
        read_headers(
            paths, executor=executor, progress=lambda count, _: done.append(count)
        )
    return [step for step in np.diff(done).tolist() if step]


def test_small_files_share_tasks_and_the_workers_end_together(plates, monkeypatch):
    monkeypatch.setenv("ASTROPY_YANNY_MAX_WORKERS", "2")
    steps = steps_of_progress(plates[:1] * 1000)
    assert sum(steps) == 1000
    assert len(steps) < 100
    assert max(steps) < 100
    assert steps[-2:] == [1, 1]


def test_a_task_has_few_large_files(saved):
    assert max(steps_of_progress([saved(b"k 1" + b" " * 2**22)] * 40)) < 8


def described(table):
    columns = [(c.name, c.dtype, c.unit, c.format, c.meta) for c in table.itercols()]
    return values(table), columns, repr(table.meta)


def test_the_table_and_the_warnings_are_a_loops(
    saved, tmp_path, monkeypatch, elsewhere
):
    units = {"a": "m$be$nc", "b": "Angstroms", "e": "odd"}
    columns = [f"column {name} double units={text}" for name, text in units.items()]
    saved(sdds("parameter k long", *columns, body="7\n1\n1 2 3 4 5\n"), "units")
    saved(sdds("parameter k short", "column n float", body="8\n1\n.5\n" * 2), "pages")
    members = "int n; char s[9]; int c; # (unit: widget)\n int d; # (unit: ft)\n"
    saved("k 9\n" + yanny(members, "1 é 2 3"), "plain")
    saved(yanny("int n; int unwanted;", "3 4 stray"), "stray")
    saved("<html>", "bad")
    for name, codes in {"shut": {"SHUT": 0}, "open": {"OPEN": 0, "AJAR": 5}}.items():
        table = Table({"v": list(codes)})
        saved(written(table, format="sdds", enums={"v": codes}), name)
    names = ["plain"] * 20 + ["units", "stray", "bad", "pages", "shut", "open", "gone"]
    options = {"keywords": {"k": int}, "on_error": "skip", "exclude_names": "unwanted"}
    monkeypatch.chdir(tmp_path)
    enabled = [u.def_unit("widget"), u.imperial.ft]
    with u.add_enabled_aliases({"Angstroms": u.AA}), u.add_enabled_units(enabled):
        with recorded_warnings() as expected_warnings:
            expected = read_many(names * 2, **options)
        with pytest.warns(UserWarning) as caught:  # noqa: PT030
            found = read_many(names * 2, **options, **elsewhere)
        assert described(found) == described(expected)
    assert [found[name].unit for name in "bcd"] == [u.AA, *enabled]
    assert list(found.meta["skipped"]) == ["bad", "gone"]
    assert len(caught) >= 8
    assert [(w.category, str(w.message), w.filename) for w in caught] == [
        (type(warning), str(warning), __file__) for warning in expected_warnings
    ]
    with recorded_warnings():  # FITS lacks some of these units
        assert written(found[list(units)], format="fits") == written(
            expected[list(units)], format="fits"
        )


@pytest.mark.system
def test_an_alias_in_the_place_of_a_unit(saved, spawned):
    path = saved(sdds("column p double units=T", body="1\n1\n"))
    others = u.get_current_unit_registry().all_units - {u.T}
    with u.set_enabled_units(others), u.add_enabled_aliases({"T": u.Torr}):
        assert read_many([path], executor=spawned)["p"].unit == u.Torr
    assert read_many([path], executor=spawned)["p"].unit == u.T


def test_the_error_is_the_first_that_a_loop_meets(plates, saved, elsewhere):
    saved(yanny("int n;", "x"), "3.par")
    saved("<html>", "4.par")
    with pytest.raises(FormatError, match=r"3\.par, line 2") as expected:
        read_many(plates)
    with pytest.raises(FormatError) as found:
        read_many(plates, **elsewhere)
    assert vars(found.value) == vars(expected.value)


@pytest.mark.system
def test_a_url_that_is_not_found(spawned, server):
    with pytest.raises(HTTPError, match=r"(?s)404.*absent\.par") as caught:
        read_many([f"{server}/absent.par"], executor=spawned)
    assert caught.value.code == 404
    assert "http_error_default" in "".join(traceback.format_exception(caught.value))


@pytest.mark.system
def test_the_callers_warning_filters_apply(spawned, plates, saved):
    saved(yanny("int n;", "3 stray"), "3.par")
    warnings.simplefilter("error")
    for options in ({}, {"executor": spawned}):
        with pytest.raises(FormatWarning, match="after the last column"):
            read_many(plates, on_error="skip", **options)


@pytest.mark.system
def test_headers_in_another_process(spawned, plates):
    table = read_headers(plates, {"k": int}, executor=spawned)
    assert table["k"].tolist() == list(range(8))


@pytest.mark.skipif(sys.platform == "win32", reason="needs /dev/fd")
def test_an_open_descriptor_keeps_the_work_in_the_caller(plates):
    pytest.importorskip("loky")
    with open(plates[7], "rb") as file:
        table = read_many([*plates[:3], f"/dev/fd/{file.fileno()}"], workers=2)
    assert table["n"].tolist() == [0, 1, 2, 7]


SCRIPT = """
import os, sys, traceback
import astropy.units as u
import astropy_yanny
from astropy.table import Table

print("begun", flush=True)
adc = u.def_unit("adc")
u.add_enabled_units(adc)  # or a pickle's copy would not equal it
sys.caller = True  # which a fork would inherit

def facts(table):
    print("seen")
    place = repr([hasattr(sys, "caller"), os.getcwd()])
    return Table({"n": table["n"] * adc, "place": [place]})

os.chdir(sys.argv[1])
table = astropy_yanny.read_many("?.par", workers=2, each=lambda t: facts(t))
assert table["n"].tolist() == list(range(8)) and table["n"].unit == adc
assert set(table["place"]) == {repr([False, os.getcwd()])}

class Odd(Exception):
    def __init__(self, first, second):
        super().__init__(f"{first} and {second}")

def fail(table):
    raise Odd(table["n"][0], "more")

try:
    astropy_yanny.read_many(["5.par"], workers=2, each=fail)
except Odd as error:
    assert "in fail" in "".join(traceback.format_exception(error))
    print(error, *error.__notes__)
"""


@pytest.mark.system
def test_each_from_a_script_without_a_guard(plates, saved, tmp_path):
    pytest.importorskip("loky")
    command = [sys.executable, saved(SCRIPT, "script.py"), tmp_path]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=200)
    assert done.stderr == ""
    assert done.stdout.splitlines() == [
        "begun",
        *["seen"] * 8,
        "5 and more This was in each=, on the table of 5.par",
    ]


@pytest.mark.system
def test_what_cannot_be_pickled_is_an_error(plates):
    pytest.importorskip("loky")
    lock = threading.Lock()
    with pytest.raises(TypeError, match=r"(?s)cannot pickle.*0\.par"):
        read_many(plates[:1], workers=2, each=lambda table: lock and table)

    def with_lock(table):
        table.meta["lock"] = threading.Lock()
        return table

    with pytest.raises(TypeError, match=r"(?s)cannot pickle.*0\.par"):
        read_many(plates[:1], workers=2, each=with_lock)


@pytest.mark.system
def test_a_lost_worker_is_reported_without_waiting_for_the_others(plates, tmp_path):
    pytest.importorskip("loky")
    waited = tmp_path / "waited"

    def each(table):
        if table["n"][0] == 1:
            os._exit(7)
        threading.Event().wait(100)
        waited.touch()
        return table

    with pytest.raises(BrokenProcessPool, match="exit code 7"):
        read_many(plates, workers=2, each=each)
    assert not waited.exists()


@pytest.mark.system
def test_a_worker_that_is_killed_as_it_starts():
    workers = pytest.importorskip("astropy_yanny._many.parallel.workers")
    with workers.worker_pool(1) as pool:
        pool.kill_workers()
        with pytest.raises(BrokenProcessPool):
            pool.submit(len, bytes(100_000)).result()


def sent(error):
    error.add_note("a note")
    found = pickle.loads(pickle.dumps(SentError(error)))
    assert found.__notes__ == ["a note"]
    assert str(error) in str(found.__cause__)
    return found


def test_an_error_keeps_its_class_and_text_on_its_way():
    found = sent(FileNotFoundError(2, "No such file", "a.par"))
    assert (type(found), found.filename) == (FileNotFoundError, "a.par")
    error = ValueError("in use")
    error.lock = threading.Lock()
    error.count = 3
    found = sent(error)
    assert (type(found), str(found), found.count) == (ValueError, "in use", 3)


def test_an_error_whose_text_needs_what_cannot_be_sent():
    class Refused(OSError):  # like those of aiohttp
        def __str__(self):
            return f"locked: {self.lock.locked()}"

    error = Refused()
    error.lock = threading.Lock()
    found = sent(error)
    assert (type(found), str(found)) == (OSError, "Refused: locked: False")


class LosingExecutor(ThreadPoolExecutor):
    """It fails its first tasks, as Dask does one whose worker dies after sending."""

    __module__ = "distributed.cfexecutor"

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


def test_a_result_that_dask_drops_is_asked_for_once_more(plates):
    with LosingExecutor(losses=1) as executor:
        assert read_many(plates[3:4], executor=executor)["n"].tolist() == [3]
    with (
        LosingExecutor(losses=2) as executor,
        pytest.raises(TypeError, match=r"(?s)cannot unpack.*3\.par"),
    ):
        read_many(plates[3:4], executor=executor)


@pytest.mark.system
def test_ctrl_c_as_windows_gives_it_does_not_wait_for_the_batch(plates):
    is_over = threading.Event()
    has_finished = []

    def each(table):
        is_over.wait(0.1)  # by when the caller waits
        _thread.interrupt_main()  # which sets a flag, and wakes nobody
        has_finished.append(is_over.wait(60))
        return table

    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    with ThreadPoolExecutor(1) as executor:
        try:
            with pytest.raises(KeyboardInterrupt):
                read_many(plates[:1], each=each, executor=executor)
            assert not has_finished
        finally:
            is_over.set()
            signal.signal(signal.SIGINT, handler)


def test_an_executors_threads_stop_at_the_next_file(plates, monkeypatch):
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

    monkeypatch.setattr(run, "core_count", lambda: 1)
    paths = [plates[0]] * 5 + [plates[1]] * 15  # in batches of 5, 3, 3...
    with ThreadPoolExecutor(1) as executor:
        with pytest.raises(KeyboardInterrupt):
            read_many(paths, each=each, executor=executor, progress=interrupt)
        may_go_on.set()
    assert seen == [0] * 5 + [1]


@pytest.mark.system
def test_a_worker_imports_what_a_notebook_has(plates, saved, tmp_path):
    """There "" is on the path, and the working folder changes."""
    pytest.importorskip("loky")
    saved("import late\ndef cut(table): return late.step(table)\n", "b/cuts.py")
    saved("def step(table): return table[table['n'] > 5]\n", "b/late.py")
    saved("raise ImportError('this is another module')\n", "c/cuts.py")
    saved("def cut(table): return table[table['n'] > 6]\n", "c/here.py")
    code = """if True:
        import os, sys, astropy_yanny
        sys.path.insert(0, "")
        os.chdir("b")
        import cuts
        os.chdir("../c")
        import here
        for each in (cuts.cut, here.cut):
            print(len(astropy_yanny.read_many(sys.argv[1:], workers=2, each=each)))
    """
    result = run_python(code, *plates, cwd=tmp_path)
    assert result.stdout.split() == ["2", "1"], result.stderr


@pytest.mark.system
def test_entries_of_the_path_that_are_no_paths(plates, saved, tmp_path):
    """A hook finds an editable install without `__init__.py` by such an entry."""
    pytest.importorskip("loky")
    saved("def cut(table): return table[table['n'] > 5]\n", "source/cuts.py")
    hook = f"""if True:
        import sys
        from importlib.machinery import ModuleSpec

        class Finder:
            def __init__(self, entry):
                if entry != "a.hook":
                    raise ImportError

            def find_spec(self, name, target=None):
                if name == "mine":
                    spec = ModuleSpec(name, None, is_package=True)
                    spec.submodule_search_locations = [{str(tmp_path / "source")!r}]
                    return spec

        sys.path_hooks.append(Finder)
    """
    site = saved(hook, "site/sitecustomize.py").parent
    code = """if True:
        import sys, astropy_yanny
        sys.path += ["a.hook", None]
        from mine.cuts import cut
        print(len(astropy_yanny.read_many(sys.argv[1:], workers=2, each=cut)))
    """
    result = run_python(code, *plates, env=os.environ | {"PYTHONPATH": str(site)})
    assert result.stdout.split() == ["2"], result.stderr

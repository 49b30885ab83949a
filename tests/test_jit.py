import errno
import importlib
import itertools
import sys
import threading
import time

import numba
import pytest
from numba.core import caching

from freightloop import compile_clock
from freightloop.jit import jit
from freightloop.model.control import Control

SOURCES = {
    "rates": """
from typing import NamedTuple
import numpy as np
BASE = 1
EXTRA = 0
STEPS = np.zeros(2000)
UNUSED = 5
class Fee(NamedTuple):
    fixed: int
    waived: int
""",
    "trips": """
from typing import NamedTuple
class Trip(NamedTuple):
    km: int
    hours: int
""",
    "helper": """
from freightloop.jit import inner
from tolls.rates import BASE
@inner
def rate(factor=2):
    return BASE * factor
""",
    "loop": """
from freightloop.jit import kernel
from tolls import rates
from tolls.helper import rate
from tolls.rates import STEPS, Fee
@kernel
def toll(trip):
    return trip.km * rate() + rates.EXTRA + STEPS[1000] + Fee(0, 7).fixed
""",
}


class Tolls:
    """A small package with compiled code. Each `run` imports it anew, as a new process would."""

    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        for name, source in SOURCES.items():
            (folder / f"{name}.py").write_text(source)

    def edit(self, name, old, new):
        assert old in SOURCES[name]
        (self.folder / f"{name}.py").write_text(SOURCES[name].replace(old, new))

    def forget(self):
        for name in [name for name in sys.modules if name.partition(".")[0] == "tolls"]:
            del sys.modules[name]
        importlib.invalidate_caches()

    def run(self, km=10):
        self.forget()
        toll = importlib.import_module("tolls.loop").toll
        answer = toll(importlib.import_module("tolls.trips").Trip(km=km, hours=3))
        return answer, "cached" if toll.stats.cache_hits else "compiled"

    def files(self, suffix):
        return sorted(self.folder.glob(f"__pycache__/*.{suffix}"))


@pytest.fixture
def tolls(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    package = Tolls(tmp_path / "tolls")
    yield package
    package.forget()


@pytest.mark.parametrize(
    ("name", "old", "new", "answer"),
    [
        ("helper", "BASE * factor", "BASE + factor", 30),
        ("helper", "factor=2", "factor=4", 40),
        ("rates", "BASE = 1", "BASE = 3", 60),
        ("rates", "EXTRA = 0", "EXTRA = 1", 21),
        ("rates", "np.zeros(2000)", "1.0 * (np.arange(2000) == 1000)", 21),
        ("rates", "fixed: int\n    waived: int", "waived: int\n    fixed: int", 27),
        ("trips", "km: int\n    hours: int", "hours: int\n    km: int", 20),
    ],
)
def test_a_change_to_what_compiled_code_sees_compiles_it_again(tolls, name, old, new, answer):
    assert tolls.run() == (20, "compiled")
    tolls.edit(name, old, new)
    assert [tolls.run(), tolls.run()] == [(answer, "compiled"), (answer, "cached")]


def test_other_changes_keep_the_compiled_code(tolls):
    tolls.run()
    tolls.edit("rates", "UNUSED = 5", "UNUSED = 6")
    tolls.edit("helper", "@inner", "# A comment\n@inner")
    assert tolls.run() == (20, "cached")


def flip_a_byte(data):
    middle = len(data) // 3
    return data[:middle] + bytes([data[middle] ^ 0xFF]) + data[middle + 1 :]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [lambda _: b"", lambda data: data[:-9], lambda _: b"no pickle", flip_a_byte])
def test_a_damaged_file_costs_one_compilation(tolls, suffix, damage):
    tolls.run()
    (file,) = tolls.files(suffix)
    file.write_bytes(damage(file.read_bytes()))
    assert [tolls.run(), tolls.run()] == [(20, "compiled"), (20, "cached")]


def test_code_that_a_racing_process_wrote_for_other_types_is_not_run(tolls):
    tolls.run(10)
    tolls.run(0.25)
    for_integers, for_floats = tolls.files("nbc")
    for_floats.write_bytes(for_integers.read_bytes())
    assert tolls.run(0.25) == (0.5, "compiled")


def fail_with(code):
    def fail(*_):
        raise OSError(code, "cannot write")

    return fail


def test_a_full_disk_does_not_stop_a_run(tolls, monkeypatch):
    monkeypatch.setattr(caching.IndexDataCacheFile, "_open_for_write", fail_with(errno.ENOSPC))
    assert [tolls.run(), tolls.run()] == [(20, "compiled")] * 2


def test_no_folder_need_be_writable(tolls, monkeypatch):
    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", fail_with(errno.EROFS))
    assert tolls.run() == (20, "compiled")


def test_compiling_is_reported_but_loading_is_not(tolls):
    first, second = [], []
    with compile_clock.reported_to(first.append):
        tolls.run()
    with compile_clock.reported_to(second.append):
        tolls.run()
    assert (first[0], first[-1], second) == (compile_clock.COMPILING, compile_clock.COMPILED, [])


def test_the_clock_of_a_deadline_stands_still_while_any_thread_compiles(tolls, monkeypatch):
    clock = [time.monotonic()]
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])

    def take_a_minute(message):
        clock[0] += 60 * (message == compile_clock.COMPILING)

    control = Control().within(5)
    began = clock[0]
    with compile_clock.reported_to(take_a_minute):
        worker = threading.Thread(target=tolls.run)
        worker.start()
        worker.join()
    assert clock[0] >= began + 59
    assert control.seconds_left() == pytest.approx(5)
    assert control.share(0.5).seconds_left() == pytest.approx(2.5)
    assert Control(deadline=clock[0] + 1).seconds_left() == pytest.approx(1)
    clock[0] += 5.1
    assert control.should_stop()


def test_the_clock_runs_again_after_a_failed_compilation():
    with pytest.raises(numba.TypingError):
        jit(lambda: itertools.count())()
    assert not compile_clock.STOPWATCH.running

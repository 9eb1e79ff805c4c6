"""The pool of workers, with jobs that take no time."""

import multiprocessing

import pytest

from skyhaul import InputError
from skyhaul.workers import WorkerPool

JOBS = """
import os, pathlib, signal
def square(number):
    mark = pathlib.Path(__file__).with_name(f"tried-{number}")
    tries = len(mark.read_text()) if mark.exists() else 0
    mark.write_text("x" * (tries + 1))
    if number == 13 or (number == 2 and not tries):
        os.kill(os.getpid(), signal.SIGKILL)
    return 1 / 0 if number < 0 else number**2
"""


@pytest.fixture
def square(tmp_path, monkeypatch):
    name = f"jobs_{tmp_path.name}"
    (tmp_path / f"{name}.py").write_text(JOBS)
    monkeypatch.syspath_prepend(tmp_path)
    before = set(multiprocessing.active_children())
    yield __import__(name).square
    assert set(multiprocessing.active_children()) <= before


def test_a_dead_worker_costs_only_its_own_job_a_second_try(square, tmp_path):
    seen = []
    assert WorkerPool(2).run(square, range(5), seen.append) == sorted(seen) == [0, 1, 4, 9, 16]
    assert [(tmp_path / f"tried-{number}").read_text() for number in range(5)] == ["x", "x", "xx", "x", "x"]


def test_a_job_that_kills_every_worker_is_named_after_the_others_are_done(square):
    seen = []
    with pytest.raises(InputError, match=r"^13: its worker died again and again"):
        WorkerPool(1).run(square, [13, 3], seen.append)
    assert seen == [9]


def test_the_error_of_a_job_reaches_the_caller(square):
    with pytest.raises(ZeroDivisionError):
        WorkerPool(1).run(square, [-1])

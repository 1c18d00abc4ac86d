"""A worker that ends while it starts must not hang the window. On Windows, its pipe then stays open."""

import faulthandler

import pytest
from orbitool_ui.common.jobs import Job, Worker

LARGE = bytes(5_000_000)  # more than a pipe holds


@pytest.fixture
def worker(qapp):
    faulthandler.dump_traceback_later(120, exit=True)  # a hang must fail the tests, not stall them
    worker = Worker(in_background=False)
    yield worker
    worker.close()
    faulthandler.cancel_dump_traceback_later()


@pytest.mark.parametrize("argument", [b"", LARGE])
@pytest.mark.parametrize("ending", [Worker.close, Worker.drop_all])
def test_a_worker_is_ended_at_once_and_then_works(worker, qtbot, ending, argument):
    answers = []
    worker.submit(Job(len, (argument,), answers.append))
    ending(worker)
    worker.submit(Job(abs, (-7,), answers.append))
    qtbot.waitUntil(lambda: not worker.is_busy, timeout=60_000)
    assert answers == [7]


@pytest.mark.parametrize("argument", [b"", LARGE])
def test_a_worker_that_dies_while_it_starts_is_reported(worker, qtbot, argument):
    problems = []
    worker.submit(Job(len, (argument,), failed=problems.append))
    worker._process.kill()
    qtbot.waitUntil(lambda: not worker.is_busy, timeout=60_000)
    assert problems[0].code == "window.worker_died"

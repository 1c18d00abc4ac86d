import faulthandler
import os
import threading
import time

import psutil
import pytest

from orbitool.errors import Cancelled
from orbitool.runtime.workers import Monitor, ProcessLane, WorkerDied, Workers, _started_early, head_start


def test_results_keep_the_tasks_order_across_processes():
    with Workers(3, Monitor()) as workers:
        assert list(workers.map("step", abs, range(-40, 0), processes=True)) == list(range(40, 0, -1))


def test_a_task_that_kills_its_process_twice_is_given_up():
    with Workers(None, Monitor(), [ProcessLane()]) as workers:
        assert isinstance(next(workers.map("step", os._exit, [1])), WorkerDied)
        assert (workers.deaths, list(workers.map("step", abs, [-1]))) == (2, [1])


def test_a_small_task_that_kills_its_process_takes_none_of_its_bundle_along():
    tasks = ["__import__('os')._exit(1)" if k == 7 else str(k) for k in range(20)]
    with Workers(None, Monitor(), [ProcessLane()]) as workers:
        results = list(workers.map_small("step", eval, tasks))
    assert isinstance(results.pop(7), WorkerDied)
    assert results == [k for k in range(20) if k != 7]


def test_cancelling_ends_a_busy_process():
    monitor = Monitor()
    with pytest.raises(Cancelled), Workers(None, monitor, [lane := ProcessLane()]) as workers:
        pid = lane.start(os.getpid).result()
        threading.Timer(0.05, monitor.cancel.set).start()
        list(workers.map("step", time.sleep, [600]))
    assert not psutil.pid_exists(pid)


def test_workers_take_the_processes_that_had_a_head_start_and_the_rest_end():
    with head_start(3, "colorsys"):
        started = [lane.start(os.getpid).result() for lane in _started_early]
        with Workers(2, Monitor()) as workers:
            workers.start_processes()
            asked = "__import__('os').getpid(), 'colorsys' in __import__('sys').modules"
            assert workers._lanes[1].call(eval, asked) == (started[1], True)
        assert [psutil.pid_exists(pid) for pid in started] == [True, False]
    assert not psutil.pid_exists(started[0])


@pytest.fixture
def no_hang():
    faulthandler.dump_traceback_later(120, exit=True)
    yield
    faulthandler.cancel_dump_traceback_later()


def test_a_process_that_dies_while_it_starts_has_its_large_task_done_again(no_hang):
    with Workers(None, Monitor(), [lane := ProcessLane()]) as workers:
        lane.start(int)
        for process in lane._pool._processes.values():
            process.kill()
        assert list(workers.map("step", len, [bytes(5_000_000)])) == [5_000_000]
        assert workers.deaths == 1


def test_a_process_that_is_closed_while_it_starts_ends(no_hang):
    lane = ProcessLane()
    lane.start(time.sleep, 600)
    processes = list(lane._pool._processes.values())
    lane.close()
    assert [process.is_alive() for process in processes] == [False]

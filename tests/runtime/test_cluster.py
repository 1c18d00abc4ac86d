"""On a cluster of two processes on loopback."""

import socket

import psutil
import pytest
from made import exported, write_file

import orbitool

distributed = pytest.importorskip("distributed")


def test_a_cluster_that_loses_a_worker_gives_the_local_result(simulated, tmp_path):
    truth, local = simulated
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options, local_directory=tmp_path) as cluster, cluster.get_client() as client:
        victim = cluster.workers[0]
        victim.auto_restart, pid = False, victim.pid

        def lose_a_worker(step, done, total):
            if (step, done) == ("averaging", 1):
                psutil.Process(pid).kill()

        address = cluster.scheduler_address
        remote = orbitool.run(truth.files, tmp_path / "p", window="15min", scheduler=address, progress=lose_a_worker)
        assert not psutil.pid_exists(pid) or psutil.Process(pid).status() == "zombie"
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > len(truth.files)
    assert exported(remote, "timeseries") == exported(local, "timeseries")


def test_an_address_with_no_scheduler_is_explained(tmp_path, cli, monkeypatch):
    monkeypatch.setattr("orbitool.runtime.cluster.CONNECT_S", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        status, _, said = cli("run", write_file(tmp_path / "a.mzML"), "-o", tmp_path / "p", "--scheduler", address)
    assert status == 1
    assert "no Dask scheduler answers" in said

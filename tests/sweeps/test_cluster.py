"""A scheduler and workers in this process, so that a test can take stagebif away from them."""

import ctypes
import logging
import sys
from pathlib import Path

import pytest

import stagebif
from stagebif.sweeps import cluster as module

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")

pytestmark = pytest.mark.skipif(
    sys.platform == "win32" and hasattr(ctypes.windll.ntdll, "wine_get_version"),
    reason="Dask calibrates its clock for Windows, which under Wine never ends",
)

MODEL = {"variables": {"N": 1}, "parameters": {"K": 2}, "equations": {"N": "K - N"}}


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    place = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with distributed.LocalCluster(n_workers=0, threads_per_worker=2, processes=False, **place) as started:
        yield started


def sweep(cluster, **rest):
    address = cluster and cluster.scheduler_address
    return stagebif.sweep(stagebif.model_from_dict(MODEL), "equilibria", vary="K=1:4:4", scheduler=address, **rest)


def tables(folder):
    return {path.name: path.read_bytes() for path in Path(folder).glob("*.csv")}


def test_a_sweep_says_that_it_waits_for_a_worker_and_then_gives_the_same_files(cluster, caplog):
    result = sweep(cluster, out="d", progress=lambda task, _: "waiting for workers" in task and cluster.scale(1))
    assert result["equilibria"]["N"] == pytest.approx([1, 2, 3, 4])
    assert caplog.text.count("has no worker") == 1
    sweep(None, out="o", jobs=1)
    assert tables("d") == tables("o")


def lacking(name):
    raise ModuleNotFoundError("No module named 'stagebif'")


def older(name):
    return "0.0.1"


@pytest.mark.parametrize(("answer", "words"), [(lacking, "cannot load stagebif"), (older, "has stagebif 0.0.1")])
@pytest.mark.parametrize("who", ["scheduler", "worker"])
def test_an_unfit_scheduler_or_a_worker_that_joins_gets_no_work(cluster, monkeypatch, who, answer, words):
    def spoil(*_):
        monkeypatch.setattr(module, "resolve_name", answer)
        cluster.scale(1)

    if who == "scheduler":
        monkeypatch.setattr(module, "resolve_name", answer)
    with pytest.raises(stagebif.InputError, match=f"The Dask {who} at 'tcp://127.0.0.1:[0-9]+' {words}"):
        sweep(cluster, progress=spoil)
    assert "work" not in cluster.scheduler.task_prefixes


def test_a_lost_scheduler_is_one_message_and_the_rows_are_kept(cluster, monkeypatch):
    def lose(task, share):
        if share > 0:
            cluster.sync(cluster.scheduler.close)

    logged = []
    monkeypatch.setattr(logging.getLogger("distributed.client"), "handle", logged.append)
    monkeypatch.setattr(module, "_CONNECT_SECONDS", 2)
    cluster.scale(1)
    with pytest.raises(stagebif.InputError, match="was lost"):
        sweep(cluster, out="o", progress=lose)
    assert logged == []
    with dask.config.set({"distributed.comm.timeouts.connect": "0.1s"}):  # it calls its scheduler in vain
        cluster.close()
    shares = []
    sweep(None, out="o", jobs=1, progress=lambda _, share: shares.append(share))
    assert shares[0] > 0

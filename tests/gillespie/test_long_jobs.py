"""Checkpoints, executors and the kernel cache, with real processes."""

import multiprocessing
import os
import shutil
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from support import SIR, SMALL_SIR

import episeason as es
from gillespie.kernel import cache, native

COMMAND = [sys.executable, "-m", "episeason"]


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


@pytest.mark.parametrize("extra", [[], ["--summary"]])
def test_a_killed_job_finishes_as_an_unbroken_one(extra, tmp_path):
    out, chunks = tmp_path / "r.nc", tmp_path / "r.nc.chunks"
    command = [
        *COMMAND,
        "sweep",
        "sir",
        "--grid",
        "R0=2,3",
        "--runs",
        "2000",
        "--times",
        "0,0.1,1",
        "--out",
        str(out),
        *extra,
    ]
    with subprocess.Popen(command) as job:
        wait_for(lambda: len(list(chunks.glob("*.npz"))) >= 3)
        job.kill()
    assert not out.exists()
    other = subprocess.run([*command, "--set", "gamma=50"], capture_output=True, text=True)
    assert other.returncode == 2 and "other settings (model)" in other.stderr
    damaged, kept, *_ = sorted(chunks.glob("*.npz"))
    damaged.write_bytes(damaged.read_bytes()[:-40])
    subprocess.run(command, check=True)
    resumed = es.load_result(out)
    unbroken = es.sweep(SIR, [0, 0.1, 1], {"R0": [2, 3]}, 2000, resumed.attrs["seed"], summary=bool(extra))
    assert resumed.identical(unbroken) and not kept.exists() and not chunks.exists()


def test_finished_chunks_are_not_made_again(tmp_path):
    class Counting(ThreadPoolExecutor):
        def __init__(self, allowed):
            super().__init__(1)
            self.allowed, self.made = allowed, 0

        def submit(self, function, *arguments):
            self.made += 1
            return super().submit(function if self.made <= self.allowed else lambda *_: 1 / 0, *arguments)

    with pytest.raises(ZeroDivisionError), Counting(3) as broken:
        es.simulate(SMALL_SIR, [0, 1], 160, out=tmp_path / "r.nc", executor=broken)
    with Counting(99) as working:
        es.simulate(SMALL_SIR, [0, 1], 160, out=tmp_path / "r.nc", executor=working)
    assert working.made == broken.made - 3


@pytest.mark.parametrize("summary", [False, True])
def test_any_executor_gives_the_local_result(summary):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        spread = es.simulate(SMALL_SIR, [0, 0.2], 900, seed=1, summary=summary, executor=pool)
    assert spread.identical(es.simulate(SMALL_SIR, [0, 0.2], 900, seed=1, summary=summary))


def test_a_dask_cluster_gives_the_local_result_though_a_worker_is_killed(tmp_path):
    from distributed import Client, LocalCluster

    local = es.simulate(SIR, [0, 0.1, 1], 4000, seed=1)
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            silence_logs=50,
        ) as cluster,
        Client(cluster) as client,
    ):
        victim, chunks, seen = min(client.run(os.getpid).values()), tmp_path / "r.nc.chunks", []

        def kill():
            wait_for(lambda: list(chunks.glob("*.npz")))
            os.kill(victim, 9)
            seen.append(len(list(chunks.glob("*.npz"))))

        killer = threading.Thread(target=kill)
        killer.start()
        assert es.simulate(SIR, [0, 0.1, 1], 4000, seed=1, executor=client, out=tmp_path / "r.nc").identical(local)
        killer.join()
        assert 0 < seen[0] < 60
        options = [
            "--runs",
            "40",
            "--seed",
            "1",
            "--times",
            "0,0.1,1",
            "--scheduler",
            cluster.scheduler_address,
            "--out",
            str(tmp_path / "c.nc"),
        ]
        subprocess.run([*COMMAND, "simulate", "sir", *options], check=True)
        assert es.load_result(tmp_path / "c.nc").equals(local.isel(run=slice(40)))


SCRIPT = "import episeason as es; print(es.simulate(es.load('sis'), [0, 1], 9, seed=1)['I'].values.sum())"


def start(folder, **variables):
    return subprocess.Popen(
        [sys.executable, "-c", SCRIPT],
        env=os.environ | {"EPISEASON_CACHE": str(folder)} | variables,
        stdout=subprocess.PIPE,
    )


def test_the_cache_survives_a_race_a_truncation_and_another_cpu(tmp_path):
    expected = es.simulate(es.load("sis"), [0, 1], 9, seed=1)["I"].values.sum()
    assert [float(job.communicate()[0]) for job in [start(tmp_path), start(tmp_path)]] == [expected] * 2
    smallest, _ = sorted(tmp_path.iterdir(), key=lambda path: path.stat().st_size)
    whole = smallest.read_bytes()
    smallest.write_bytes(whole[:100])
    assert float(start(tmp_path).communicate()[0]) == expected and smallest.read_bytes() == whole
    assert (
        float(start(tmp_path, NUMBA_CPU_NAME="generic").communicate()[0]) == expected
        and len(list(tmp_path.iterdir())) == 4
    )


def test_a_cache_that_cannot_be_written_only_costs_time(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("EPISEASON_CACHE", str(tmp_path / "file" / "cache"))
    assert cache.cached("identity", lambda: b"code") == b"code"


def test_an_upgrade_does_not_use_old_entries(monkeypatch):
    identities = []
    monkeypatch.setattr(native, "cached", lambda identity, _: identities.append(identity))
    monkeypatch.setattr(native, "Library", lambda _: None)
    native._loop_library.__wrapped__("lanes", True)
    monkeypatch.setattr(native.importlib.metadata, "version", lambda _: "99")
    native._loop_library.__wrapped__("lanes", True)
    monkeypatch.setattr(native, "__version__", "99")
    native._loop_library.__wrapped__("lanes", True)
    assert len(set(identities)) == 3


def test_an_entry_under_the_wrong_name_is_ignored(tmp_path, monkeypatch):
    monkeypatch.setenv("EPISEASON_CACHE", str(tmp_path))
    cache.cached("a", lambda: b"A")
    (first,) = tmp_path.iterdir()
    cache.cached("b", lambda: b"B")
    shutil.copy(first, next(path for path in tmp_path.iterdir() if path != first))
    assert (cache.cached("a", lambda: b"rebuilt"), cache.cached("b", lambda: b"rebuilt")) == (b"A", b"rebuilt")

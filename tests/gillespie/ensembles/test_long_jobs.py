"""Checkpoints and executors, with real processes."""

import multiprocessing
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from support import SIR, SMALL_SIR

import episeason as es

COMMAND = [sys.executable, "-m", "episeason"]


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


@pytest.mark.parametrize("extra", [[], pytest.param(["--summary"], marks=pytest.mark.long)])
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


@pytest.mark.long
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

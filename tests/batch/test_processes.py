"""Real processes, on loopback only."""

import json
import os
import signal
import socket
import subprocess
import sys
import time

import pandas as pd
import pytest

pytestmark = pytest.mark.slow
GRID = """
demand = ["poisson:5", "gamma:5,2", "geometric:5"]
zero_share = [0, 0.1, 0.2]
lead_time = 2
penalty = [4, 9]
levels = "0:30"
method = "simulate"
seeds = 33
periods = 400000
"""


@pytest.fixture(scope="module")
def launch(tmp_path_factory):
    home, started = tmp_path_factory.mktemp("sweeps"), []
    (home / "grid.toml").write_text(GRID)

    def start(out, *flags, devices=1):
        command = [
            sys.executable,
            "-m",
            "jaxinv",
            "sweep",
            "grid.toml",
            "--json",
            "--out",
            out,
            *flags,
        ]
        environment = os.environ | {"JAX_NUM_CPU_DEVICES": str(devices), "JAX_PLATFORMS": "cpu"}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(subprocess.Popen(command, cwd=home, env=environment, **pipes))
        return started[-1]

    start.home = home
    # A background job ignores SIGINT, and its children would inherit that.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield start
    signal.signal(signal.SIGINT, before)
    for process in started:
        process.kill()
        process.communicate()


def finish(process):
    out, err = process.communicate(timeout=240)
    assert process.returncode == 0, err
    return json.loads(out)


@pytest.fixture(scope="module")
def unbroken(launch):
    return launch.home / finish(launch("unbroken"))["results"]


def pair(launch, out):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    return [
        launch(out, "--coordinator", address, "--processes", "2", "--process-id", n) for n in "01"
    ]


def wait_for_a_part(folder):
    deadline = time.monotonic() + 120
    while not list(folder.glob("instances/*.json")):
        assert time.monotonic() < deadline
        time.sleep(0.01)


def assert_same_numbers(path, reference):
    pd.testing.assert_frame_equal(pd.read_csv(path), pd.read_csv(reference), rtol=1e-5)


def test_four_devices(launch, unbroken):
    assert_same_numbers(launch.home / finish(launch("four", devices=4))["results"], unbroken)


def test_two_processes(launch, unbroken):
    first, second = map(finish, pair(launch, "two"))
    assert first == second
    assert first["done"] == 18
    assert_same_numbers(launch.home / first["results"], unbroken)


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_sweep_resumes(blow, launch, unbroken):
    process, folder = launch(blow.name), launch.home / blow.name
    wait_for_a_part(folder)
    process.send_signal(blow)
    message = process.communicate()[1]
    assert blow == signal.SIGKILL or ("resume" in message and "Traceback" not in message)
    saved = {part: part.stat().st_mtime_ns for part in folder.glob("instances/*.json")}
    assert 0 < len(saved) < 18
    assert finish(launch(blow.name))["skipped"] == len(saved)
    assert all(part.stat().st_mtime_ns == time for part, time in saved.items())
    assert (folder / "results.csv").read_bytes() == unbroken.read_bytes()


@pytest.mark.parametrize("lost", [0, 1])
def test_a_lost_peer_ends_with_a_message(lost, launch):
    processes = pair(launch, f"lost{lost}")
    wait_for_a_part(launch.home / f"lost{lost}")
    processes.pop(lost).kill()
    assert "run the same command to resume" in processes[0].communicate(timeout=240)[1]
    assert processes[0].returncode == 2

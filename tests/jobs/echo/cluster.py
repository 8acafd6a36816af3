"""A Dask scheduler and its workers on this machine's loopback, started as the docs start them."""

import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager


@contextmanager
def _running(*arguments):
    command = [sys.executable, "-m", "dask", *map(str, arguments), "--host", "127.0.0.1"]
    environment = os.environ | {"OMP_NUM_THREADS": "1"}  # which pyarrow follows too
    process = subprocess.Popen(
        [*command, "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
        env=environment,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    try:
        yield process
    finally:
        process.kill()
        process.wait()


@contextmanager
def local_cluster(folder, n_workers):
    """Give the address, a client, and the workers' processes by name."""
    from distributed import Client

    card = folder / "scheduler.json"
    card.unlink(missing_ok=True)
    with ExitStack() as stack:
        stack.enter_context(_running("scheduler", "--port", 0, "--scheduler-file", card))
        deadline = time.monotonic() + 90
        while not (card.exists() and card.read_text("utf-8").rstrip().endswith("}")):
            assert time.monotonic() < deadline, "the scheduler did not start"
            time.sleep(0.1)
        address = json.loads(card.read_text("utf-8"))["address"]
        options = ("--nthreads", 1, "--no-nanny", "--local-directory", folder)
        workers = {
            f"w{n}": stack.enter_context(_running("worker", address, "--name", f"w{n}", *options))
            for n in range(n_workers)
        }
        client = stack.enter_context(Client(address, set_as_default=False))
        client.wait_for_workers(n_workers, 90)
        yield address, client, workers

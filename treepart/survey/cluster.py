"""Running a survey's tasks on a Dask cluster.

The workers need not see the user's files: each task carries its model's bytes.
"""

import contextlib
import logging
import os
import tempfile
import threading
import warnings
from collections import deque
from dataclasses import replace
from pathlib import Path
from typing import Any

from treepart.errors import InputError
from treepart.survey.measure import perform, perform_afar
from treepart.survey.tasks import Deliver, Outcome, Task

_CONNECT_SECONDS = 10
_POLL_SECONDS = 1
# Enough to keep all threads busy, without holding every model in memory.
_TASKS_PER_THREAD = 2


def run_on_cluster(tasks: list[Task], address: str, deliver: Deliver) -> None:
    """Work on the tasks with the workers of the scheduler at `address`."""
    waiting = deque(tasks)
    running: dict[Any, Task] = {}
    news = threading.Event()
    with _connect(address) as client:
        if not _num_threads(client, address):
            logging.getLogger("treepart").warning(f"the scheduler at {address} has no workers yet; waiting")
        while waiting or running:
            room = _TASKS_PER_THREAD * max(1, _num_threads(client, address))
            while waiting and len(running) < room:
                task = waiting.popleft()
                if isinstance(task.source, str) and not task.files():
                    deliver(task, perform(task, threads=1))  # says what is wrong with the path
                else:
                    running[future := _submit(client, task)] = task
                    future.add_done_callback(lambda _: news.set())
            news.wait(_POLL_SECONDS)
            news.clear()
            for future in [future for future in running if future.done()]:
                task = running.pop(future)
                deliver(task, _outcome_of(future, task))


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "a cluster needs Dask: install treepart's extra dask, or pip install distributed"
        ) from None
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError("the scheduler's address is empty")
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None


def _num_threads(client: Any, address: str) -> int:
    with contextlib.suppress(OSError, RuntimeError):
        if client.status == "running":
            return sum(client.nthreads().values())
    raise InputError(f"lost the connection to the Dask scheduler at {address}")


def _submit(client: Any, task: Task) -> Any:
    files = {path.name: path.read_bytes() for path in task.files()}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(_perform_on_copy, task, files, pure=False)


def _outcome_of(future: Any, task: Task) -> Outcome:
    try:
        return future.result()
    except Exception as error:
        return task.failed(f"the cluster could not measure it: {error!r}")


def _perform_on_copy(task: Task, files: dict[str, bytes]) -> Outcome:
    """Measure a model from copies of its files, and speak of them by the user's paths."""
    if not isinstance(task.source, str):
        return perform_afar(task, threads=1)
    home, name = os.path.split(task.source)
    with tempfile.TemporaryDirectory(prefix="treepart-") as folder:
        for file_name, content in files.items():
            Path(folder, file_name).write_bytes(content)
        outcome = perform_afar(replace(task, source=os.path.join(folder, name)), threads=1)

    def at_home(message: str) -> str:
        return message.replace(os.path.join(folder, ""), os.path.join(home, ""))

    row = replace(outcome.row, source=task.source, error=outcome.row.error and at_home(outcome.row.error))
    return replace(outcome, row=row, warnings=tuple(map(at_home, outcome.warnings)))

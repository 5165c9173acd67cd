"""Running tasks on a Dask cluster."""

import contextlib
import logging
import threading
import warnings
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

from treepart.errors import InputError
from treepart.workers.task import Task

_CONNECT_SECONDS = 10
_POLL_SECONDS = 1
# Enough to keep all threads busy, without holding every model in memory.
_TASKS_PER_THREAD = 2


def run_on_cluster(
    tasks: Sequence[Task], address: str, deliver: Callable[[Any, Any], None], pack: Callable[[Any], Task]
) -> None:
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
                running[future := _submit(client, pack(task))] = task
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
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(task.perform, 1, pure=False)


def _outcome_of(future: Any, task: Task) -> Any:
    try:
        return future.result()
    except Exception as error:
        return task.failed(f"the cluster could not finish it: {error!r}")

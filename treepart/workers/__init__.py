"""Spreading independent tasks over local processes or a Dask cluster."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from treepart.budget import available_cores
from treepart.workers.cluster import run_on_cluster
from treepart.workers.processes import run_in_processes
from treepart.workers.task import Task, collected_warnings

AnyTask = TypeVar("AnyTask", bound=Task[Any])


def run_tasks(
    tasks: Sequence[AnyTask],
    jobs: int,
    scheduler: str | None,
    deliver: Callable[[AnyTask, Any], None],
    *,
    threads: int | None = None,
    pack: Callable[[AnyTask], Task[Any]] = lambda task: task,
) -> None:
    """Perform the tasks, and call `deliver` in this thread with each task and its outcome.

    Parameters
    ----------
    jobs
        How many tasks run at a time, each in a local process. A single task runs in this process.
    scheduler
        The address of a Dask scheduler whose workers are to perform the tasks instead.
    threads
        The threads of each local task. By default the jobs share the available cores.
    pack
        Makes a task independent of this machine's files, just before it is sent to a cluster.
    """
    if not tasks:
        return
    threads = threads or max(available_cores() // min(jobs, len(tasks)), 1)
    if scheduler is not None:
        run_on_cluster(tasks, scheduler, deliver, pack)
    elif len(tasks) == 1:
        deliver(tasks[0], tasks[0].perform(threads))
    else:
        run_in_processes(tasks, jobs, threads, deliver)

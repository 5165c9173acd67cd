"""Running a survey's tasks in local processes.

Each worker is a plain child process. Unlike with `multiprocessing`, one that dies costs only its own
model, and a script that calls `treepart.stats` needs no `__main__` guard.
"""

import contextlib
import pickle
import queue
import subprocess
import sys
import threading
from collections import deque

from treepart.budget import Budget
from treepart.survey.tasks import Deliver, Outcome, Task

_POLL_SECONDS = 0.1
_START = "import sys; sys.path[:] = sys.argv[1:]; from treepart.survey.worker import serve; serve()"

Answers = queue.SimpleQueue[tuple["_Worker", Outcome | None]]


class _Worker:
    """A child process that answers each task with its outcome, and its own end with None."""

    def __init__(self, answers: Answers) -> None:
        # Its own session keeps Ctrl-C from it, so that it hears of each only once, from us.
        self.process = subprocess.Popen(
            [sys.executable, "-c", _START, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        self._listener = threading.Thread(target=self._listen, args=(answers,), daemon=True)
        self._listener.start()

    def send(self, message: tuple[Task, int] | None) -> None:
        """Hand over a task and its number of threads, or None to cut the present task short."""
        assert self.process.stdin
        with contextlib.suppress(OSError):  # the listener reports its death
            pickle.dump(message, self.process.stdin)
            self.process.stdin.flush()

    def close(self) -> None:
        self.process.kill()
        self._listener.join()
        with contextlib.suppress(OSError), self.process:  # closes the pipes
            pass

    def _listen(self, answers: Answers) -> None:
        assert self.process.stdout
        with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                answers.put((self, pickle.load(self.process.stdout)))
        answers.put((self, None))


def run_in_processes(tasks: list[Task], jobs: int, deliver: Deliver) -> None:
    """Work on `jobs` tasks at a time. At Ctrl-C, those under way give what they have."""
    answers: Answers = queue.SimpleQueue()
    waiting, threads, clock = deque(tasks), 2 if jobs == 1 else 1, Budget(None)
    busy: dict[_Worker, Task] = {}
    idle: list[_Worker] = []
    told_to_stop = False
    try:
        with clock.stopping_on_interrupt():
            while busy or (waiting and not clock.interrupted):
                while waiting and len(busy) < jobs and not clock.interrupted:
                    worker = idle.pop() if idle else _Worker(answers)
                    busy[worker] = waiting.popleft()
                    worker.send((busy[worker], threads))
                if clock.interrupted and not told_to_stop:
                    told_to_stop = True
                    for worker in busy:
                        worker.send(None)
                with contextlib.suppress(queue.Empty):
                    worker, outcome = answers.get(timeout=_POLL_SECONDS)
                    if outcome is not None:
                        idle.append(worker)
                        deliver(busy.pop(worker), outcome)
                    elif (lost := _bury(worker, busy, idle)) and not told_to_stop:
                        deliver(lost, lost.failed(_cause_of_death(worker.process.returncode)))
    finally:
        for worker in [*busy, *idle]:
            worker.close()


def _bury(worker: _Worker, busy: dict[_Worker, Task], idle: list[_Worker]) -> Task | None:
    """Forget a worker that has ended, and give the task that it had."""
    worker.process.wait()
    worker.close()
    if worker in idle:
        idle.remove(worker)
    return busy.pop(worker, None)


def _cause_of_death(code: int) -> str:
    if code < 0:
        return f"its process was ended by signal {-code}, perhaps for lack of memory"
    return f"its process ended with exit code {code}"

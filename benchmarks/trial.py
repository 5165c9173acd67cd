"""One witness search in a process of its own, which gives its peak memory and a hard time limit.

The clock starts once the model is loaded, and stands still while compiled code is. On one thread, it
counts processor time.
"""

import json
import resource
import subprocess
import sys
from dataclasses import asdict, dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from cpu_clock import count_cpu_seconds

from treepart.budget import clock

PAPER, PLAIN_MILP = "paper", "plain-milp"


@dataclass(frozen=True)
class Trial:
    lower: int | None = None
    upper: int | None = None
    seconds: float = float("nan")
    megabytes: float = float("nan")
    note: str = ""

    @property
    def proven(self) -> bool:
        return self.upper is not None and self.lower == self.upper

    @property
    def bounds(self) -> str:
        return f"**{self.upper}**" if self.proven else f"{self.lower or 0}–{self.upper or '?'}"

    def __str__(self) -> str:
        if self.lower is None:
            return self.note
        return f"{self.bounds}, {self.seconds:.2f} s" if self.proven else self.bounds


def run_trial(method: str, model: Path, mode: str, threshold: str, seconds: float, threads: int = 2) -> Trial:
    command = [sys.executable, __file__, method, str(model), mode, threshold, str(seconds), str(threads)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout is not None
        process.stdout.readline()
        try:
            # The paper's algorithm has no clock of its own. The others may compile, or share a core.
            process.wait(seconds + (0 if method == PAPER else 120 + 3 * seconds))
        except subprocess.TimeoutExpired:
            process.kill()
            return Trial(note="time-out")
        lines = process.stdout.read().splitlines()
    return Trial(note="failed") if process.returncode else Trial(**json.loads(lines[-1]))


_count_cpu_seconds_once = cache(count_cpu_seconds)


@lru_cache(maxsize=1)
def _loaded(path: str) -> Any:
    import treepart

    return treepart.load(path)


def measure_here(method: str, path: str, mode: str, threshold: str, seconds: float, threads: int) -> Trial:
    from treepart.jit import Kernel
    from witness import find
    from witness.numerics.evaluator import Evaluator
    from witness.question.query import make_query
    from witness.reduce.reduction import build_system
    from witness.reduce.relevance import relevant_states

    Kernel.interprets = False
    if threads == 1:
        _count_cpu_seconds_once()
    model = _loaded(path)
    if method not in (PAPER, PLAIN_MILP):
        start = _start()
        found = find(model, "goal", threshold, mode=mode, method=method, time_limit=seconds, threads=threads)
        return _trial(found.lower_bound, found.size, start, found.bound_by)

    import baselines

    # The paper's size rule needs a heuristic's bound, which it gets for free.
    known = find(model, "goal", threshold, mode=mode, method="heuristic", time_limit=0.5 * (method == PAPER))
    query, start = make_query(model, "goal", None, None, mode), _start()
    system = build_system(query, relevant_states(query), merge=False)
    if method == PAPER:
        size = baselines.papers_algorithm(system, known.threshold, known.size)
        return _trial(size, size, start)
    lower, nodes = baselines.plain_milp(system, known.threshold, seconds)
    if nodes is not None and Evaluator(system).probability(nodes) < known.threshold * (1 - 1e-12):
        return Trial(note="false witness")
    return _trial(lower, None if nodes is None else len(nodes), start)


def _start() -> float:
    if __name__ == "__main__":
        print("started", flush=True)
    return clock()


def _trial(lower: int, upper: int | None, start: float, note: str = "") -> Trial:
    peak = sum(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    megabytes = peak * (1 if sys.platform == "darwin" else 1024) / 1e6
    return Trial(lower, upper, clock() - start, megabytes, note)


if __name__ == "__main__":
    print("\n" + json.dumps(asdict(measure_here(*sys.argv[1:5], float(sys.argv[5]), int(sys.argv[6])))))

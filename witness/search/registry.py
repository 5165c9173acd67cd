"""Every search for a cheap set of states. The schedule, the advice and the summary all read this table."""

from dataclasses import dataclass
from importlib import import_module

from witness.search.interface import Search


@dataclass(frozen=True)
class Entry:
    home: str
    """The module and the class, which are imported only when the search is to run."""
    source: str
    """What `found_by` and `bound_by` call it. Several searches can be forms of one source."""

    def load(self) -> type[Search]:
        module, _, name = self.home.partition(":")
        return getattr(import_module(f"witness.search.{module}"), name)


SEARCHES = {
    "layers": Entry("layer_bound:LayerSearch", "layers"),
    "probing": Entry("probing:ProbingSearch", "probing"),
    "first witness": Entry("heuristic.first:FirstWitness", "heuristic"),
    "schedulers": Entry("heuristic.schedulers:SchedulerSearch", "heuristic"),
    "repricing": Entry("heuristic.repricing:Repricing", "heuristic"),
    "exchange": Entry("heuristic.exchange:Exchange", "heuristic"),
    "second exchange": Entry("heuristic.exchange:SecondExchange", "heuristic"),
    "folding": Entry("folding.search:FoldingSearch", "tree"),
    "shared ends": Entry("folding.shared_ends:SharedEndsSearch", "tree"),
    "quick sweep": Entry("tree.search:QuickSweep", "tree"),
    "relaxed sweeps": Entry("tree.search:RelaxedSweeps", "tree"),
    "full sweep": Entry("tree.search:FullSweep", "tree"),
    "exact sweep": Entry("tree.search:ExactSweep", "tree"),
    "beam": Entry("tree.search:Beam", "beam"),
    "credits": Entry("credits.search:CreditSearch", "credits"),
    "branching": Entry("branching.search:CreditBranching", "branching"),
    "core": Entry("core.search:CoreSearch", "core"),
    "lossless": Entry("lossless:LosslessSearch", "lossless"),
    "lossless start": Entry("lossless:LosslessStart", "lossless"),
    "enumeration": Entry("enumeration.search:Enumeration", "enumeration"),
    "windows": Entry("milp.windows:WindowSearch", "windows"),
    "lean milp": Entry("milp.search:MilpSearch", "milp"),
    "tight milp": Entry("milp.search:TightMilpSearch", "milp"),
}


@dataclass(frozen=True)
class Source:
    title: str
    """For the summary."""
    method: str | None
    """What `method` reports when `auto` relied on it; None if it only supports other searches."""


SOURCES = {
    "reduction": Source("the reduction to relevant states", None),
    "layers": Source("counting layers", None),
    "probing": Source("the states that no witness can spare", None),
    "heuristic": Source("the heuristic", "heuristic"),
    "tree": Source("the tree algorithm", "tree"),
    "beam": Source("the beam search", "beam"),
    "credits": Source("crediting paths to states", None),
    "branching": Source("branch and bound on the credits", "enumeration"),
    "core": Source("the tree algorithm on the core", "tree"),
    "lossless": Source("CP-SAT", "milp"),
    "enumeration": Source("enumeration", "enumeration"),
    "windows": Source("windows of a path partition", "milp"),
    "milp": Source("the MILP", "milp"),
}

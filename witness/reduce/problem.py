"""The former place of `witness.search.problem`."""

from witness.search.problem import NoWitness, Problem, make_problem, no_witness

__all__ = ["NoWitness", "Problem", "make_problem", "no_witness"]

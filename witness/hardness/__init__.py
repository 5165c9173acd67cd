"""Narrow Markov chains whose minimal witnesses are hard to find.

The reductions of Jantsch, Piribauer and Baier (arXiv:2108.08070, section 4), in exact arithmetic:
PARTITION, to matrix pairs in the plane, to nonnegative ones in space, to a chain of width 6.
"""

from witness.hardness.instance import HardInstance, hard_instance

__all__ = ["HardInstance", "hard_instance"]

"""Loops that numba compiles when a run first needs them, or that `warm` compiles ahead."""

from treepart.jit.kernels import Kernel, inlined, kernel, subroutine, warm

__all__ = ["Kernel", "inlined", "kernel", "subroutine", "warm"]

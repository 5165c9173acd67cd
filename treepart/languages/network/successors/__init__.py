"""The successor function of a network: its bytecode, and the loops that run it.

The loops are plain Python that numba can compile, and no module but `kernels` imports numba. So a small model
never waits for it, and a large one uses the same machine code as every other.
"""

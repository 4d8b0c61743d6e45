"""What compiled kernels share: how they are compiled, their cache, and random numbers."""

from solver.kernels import entries

entries.install()

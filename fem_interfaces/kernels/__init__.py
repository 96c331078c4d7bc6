"""Compiled code: forms made into loops over cells, the hand-written C, and their cache."""

# In this order, and before DOLFINx: it brings an HDF5 library of its own, which h5py must not use.
import mpi4py.MPI  # noqa: F401, I001
import h5py  # noqa: F401

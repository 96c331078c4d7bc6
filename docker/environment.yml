# From the root of the checkout:
#
#     conda env create -f docker/environment.yml && conda activate fem-interfaces
#     make demo
name: fem-interfaces
channels: [conda-forge, nodefaults]
dependencies:
  - python=3.12
  - fenics-dolfinx=0.11
  - petsc=*=real*
  - petsc4py
  - mpich
  - c-compiler
  - make
  - pip
  - h5py
  - matplotlib-base
  - meshio
  - pillow
  - pydantic
  - python-gmsh
  - pyvista
  - rich
  - scipy
  - threadpoolctl

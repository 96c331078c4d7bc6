"""A hot disc is quenched and cracks: your own mesh, a coupled temperature, and your own loop.

The temperature T starts at 1, and is 0 on the rim. It strains the solid by αT in the plane:

    F = ∫ g(d) ψ⁺(e) + ψ⁻(e) + Gc/c_w (w(d)/ℓ + ℓ|∇d|²) dx,      e = ε − α (T − 1) I,
    ρü = ∇·σ,      δF/δd = 0 wherever ḋ ≥ 0 allows,      Ṫ = ∇·(κ∇T).

The rim shrinks around a core that is still hot, so cracks run inward. Each unloads its neighbours,
and fewer go on the deeper they get. The class below adds only T to `fi.Fracture`.
"""

import dataclasses
from pathlib import Path

import fem_interfaces as fi  # First: it prepares MPI.

# isort: split
import dolfinx.io.gmsh
import gmsh
import numpy as np
import ufl
from mpi4py import MPI


@dataclasses.dataclass(frozen=True, kw_only=True)
class Thermal(fi.Fracture):
    expansion: float
    kappa: float

    @property
    def fields(self):
        return *super().fields, fi.Field("temperature", zero_on_boundary=True)

    def initial_fields(self, phase):
        return super().initial_fields(phase) | {"temperature": np.ones_like(phase)}

    def elastic(self, state):
        """The state with e for its strain."""
        thermal = self.expansion * (state.fields["temperature"] - 1) * ufl.Identity(2)
        return dataclasses.replace(state, strain=state.strain - thermal)

    def energies(self, state):
        return super().energies(self.elastic(state))

    def equations(self, state):
        T, T_rate = state.fields["temperature"], state.rates["temperature"]
        heat = fi.Equation(source=T_rate, flux=self.kappa * ufl.grad(T))
        return super().equations(self.elastic(state)) | {"temperature": heat}

    def powers(self, state):
        """Cooling supplies ∂F/∂T Ṫ. With that the ledger closes."""
        supplied = -self.expansion * ufl.tr(self.elastic_stress(state)) * state.rates["temperature"]
        return super().powers(state) | {"work_G": supplied}


def disc(size: float) -> dolfinx.io.gmsh.MeshData:
    gmsh.initialize(["", "-v", "0", "-clmax", str(size)], interruptible=False)
    if MPI.COMM_WORLD.rank == 0:
        surface = gmsh.model.occ.addDisk(0, 0, 0, 1, 1)
        gmsh.model.occ.synchronize()
        gmsh.model.addPhysicalGroup(2, [surface], name="disc")
        gmsh.model.mesh.generate(2)
    data = dolfinx.io.gmsh.model_to_mesh(gmsh.model, MPI.COMM_WORLD, 0, gdim=2)
    gmsh.finalize()
    return data


def main(output: Path, length: float = 0.025) -> None:
    solid = fi.Elastic(young=1, poisson=0.2, density=1, plane="stress")
    model = Thermal(
        solid,
        toughness=1e-8,
        length=length,
        crack="AT1",
        viscous_time=0.005,
        expansion=1e-3,
        kappa=0.002,
    )
    data = disc(length / 2)
    options = {"end": 40, "samples": 400, "frames": 100, "output": output, "overwrite": True}
    for step in fi.steps(model, fi.FractureProblem(), mesh=data, **options):
        damage = step.functions["damage"]
        broken = damage.function_space.tabulate_dof_coordinates()[damage.x.array > 0.9]
        depth = 1 - np.linalg.norm(broken, axis=1).min(initial=1)
        if data.mesh.comm.allreduce(depth, op=MPI.MAX) > 0.3:
            break
    if MPI.COMM_WORLD.rank == 0:
        total = step.row["surface"] / model.toughness
        print(f"  at t = {step.time:.3g} the cracks are 0.3 deep, and {total:.3g} long in all")


if __name__ == "__main__":
    main(Path("results/quench"))

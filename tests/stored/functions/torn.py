"""The program behind the folder beside it, which a signal stopped between two rows of history,
while the crack ran. Never write that folder again.
"""

import numpy as np

import fem_interfaces as fi


def simulate(pull=0.03, **options):
    model = fi.Fracture(fi.Elastic(young=1, poisson=0.25, density=1), toughness=1e-3, length=0.15)
    problem = fi.FractureProblem(
        cracks=[[(0, 0.3), (0.3, 0.3)]],
        boundaries=[
            fi.Boundary(lambda x: np.isclose(x[1], 0), displacement=0, name="floor"),
            fi.Boundary("top", displacement=lambda x, t: (0, pull * t * (1 - x[0] / 9))),
        ],
        regions=[fi.Region(toughness=lambda x: 1e-3 * (1 + x[0]))],
        probes=[fi.Probe("mouth", at=(0, 0.45))],
    )
    mesh = fi.Mesh(box=[[0, 0], [0.9, 0.6]], size=0.075)
    return fi.simulate(model, problem, mesh=mesh, end=4, samples=10, frames=0, **options)

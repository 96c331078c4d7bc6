"""The fracture demos on adaptive meshes, beside uniform meshes of their finest size.

Then the branching plate with a length of 0.125 mm, which would take two million uniform cells.
Times are medians of three runs taken in turns.
"""

import tempfile
from pathlib import Path

from baselines.turns import command, medians

ADAPTIVE = {"branching": (2e-3, 0.25e-3), "kalthoff": (1.2e-3, 0.3e-3)}
RESULTS = {"energy": "elastic kinetic surface", "crack": "angle branching_time"}


def demo(folder, name, *changes):
    summary, costs = command(folder, "demo", name, *(f"--set={change}" for change in changes))
    results = {key: summary[part][key] or 0 for part in RESULTS for key in RESULTS[part].split()}
    return {key: summary[key] for key in ("peak_cells", "cell_steps")} | costs | results


def compare(folder, name):
    sizes = [
        f"mesh.{key}={size}" for key, size in zip(("size", "finest"), ADAPTIVE[name], strict=True)
    ]
    demo(folder, name, *sizes, "time.end=1e-6", "output.frames=1")  # Fills the compile cache.
    trials = {"uniform": lambda: demo(folder, name), "adaptive": lambda: demo(folder, name, *sizes)}
    uniform, adaptive = medians(trials, 3).values()
    print(f"{name:<18}{'uniform':>12}{'adaptive':>12}{'ratio':>8}")
    for key, before in uniform.items():
        if before:
            print(
                f"  {key:<16}{before:12.4g}{adaptive[key]:12.4g}{abs(adaptive[key] / before):8.3f}"
            )


def main():
    with tempfile.TemporaryDirectory() as scratch:
        for name in ADAPTIVE:
            compare(Path(scratch), name)
        thin = demo(
            scratch, "branching", "model.length=0.125e-3", "mesh.size=2e-3", "mesh.adapt=true"
        )
    print(
        f"branching at ℓ = 0.125 mm: {thin['peak_cells']} cells, {thin['whole']:.0f} s, "
        f"{thin['megabytes']:.0f} MB"
    )


if __name__ == "__main__":
    main()

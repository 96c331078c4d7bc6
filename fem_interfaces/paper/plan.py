"""Every model, load and mesh behind the figures and the claims."""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from typing import Any

import fem_interfaces as fi
from fem_interfaces.errors import InputError, suggest
from fem_interfaces.models.base import Model
from fem_interfaces.models.phase_field import PhaseField
from fem_interfaces.paper.experiments import Kinetics, Simulation

MATERIAL = fi.Trilinear()
PHASE_FIELDS = "standard", "dynamic"
KINDS = "strain-gradient", "peridynamic", *PHASE_FIELDS

# The paper gives no parameters for its dynamic runs. With these, the strain front and the φ front
# stay together.
AUGMENTED = {
    "standard": fi.StandardPhaseField(MATERIAL, alpha=10, theta=1e3, mu=1, nu=1, G0=2e4),
    "dynamic": fi.DynamicPhaseField(MATERIAL, alpha=80, kappa=0.1, nu=0.2, G0=20),
}
# The captions of figures 20 and 22.
CAPTIONED: dict[str, dict[str, Any]] = {
    "standard": {"nu": 0.02, "G0": 1},
    "dynamic": {"nu": 0.2, "G0": 1, "alpha": 20},
}
SWEPT = {
    "strain-gradient": ("omega", "ω", (0.3, 1, 15)),
    "peridynamic": ("nu_b", "ν_b", (10, 5, 1)),
    "standard": ("mu", "μ", (5, 1, 0.01)),
    "dynamic": ("kappa", "κ", (0.02, 0.05, 1)),
}
_VISCOSITIES = 1, 0.5, 0.25  # The ν that goes with each swept value, under a strong G.

GENTLE = fi.RiemannProblem(-1.3, 2.05)
FAST = fi.RiemannProblem(-5, math.sqrt(10))
FASTEST = fi.RiemannProblem(-10, math.sqrt(10))
SUPERSONIC = {"standard": FASTEST, "dynamic": FAST}
FORWARD, BACKWARD = fi.RiemannProblem(0.1, 2.6), fi.RiemannProblem(0.9, 4.5)

CYCLE = fi.LoadCycle(stress=(0, 12, 0), time=(0, 6, 12))
HUGE_CYCLE = fi.LoadCycle(stress=(0, 1000, -1000, 0), time=(0, 5, 15, 20))

_BETWEEN = -0.05, -0.02, 0.02, 0.05, 0.95, 0.98, 1.02  # Extra speeds where the curves bend.
SLOW = -0.3, -0.1, 0.1, 0.3
MACHS = tuple(sorted([*(k / 10 for k in range(-9, 16) if k != 10), *_BETWEEN]))
STRAIN_AHEAD = 2.05
SUPERSONIC_WAVE = 1.2  # the Mach number at which supersonic waves are compared
CREEPING = 0.005  # the Mach number up to which a wave's stress is near that at rest
MOVED = {"forward": 2.0, "reverse": 1.0}  # Each threshold of G, moved to the other phase's limit.
REFINEMENTS = 1, 2, 4
REVERSE_THRESHOLDS = tuple(k / 10 for k in range(7, 16))


def balanced(model: PhaseField) -> PhaseField:
    """The model with the reverse threshold at which G does no net work on an interface at rest.

    There σ is uniform, so ε = σ/E(φ). With h = H(φ − ½), dφ = l dh / (2h (1 − h)), and sharp
    thresholds give ∫ G dφ = ½ G0 l [ln(1 − h_reverse) − ln h_forward]. That vanishes if the moduli
    at the two thresholds add up to E1 + E2: 1/ε_forward + 1/ε_reverse = (E1 + E2)/σ_M.
    The forward threshold must lie between the strains of the two phases at σ_M.
    """
    material: Any = model.material
    forward = material.mid_strain if model.strain_forward is None else model.strain_forward
    inverse = (material.E1 + material.E2) / material.maxwell_stress - 1 / forward
    return dataclasses.replace(model, strain_reverse=1 / inverse)


@dataclasses.dataclass(frozen=True)
class Plan:
    """Builds each experiment.

    Attributes:
        changes: Overrides of the phase-field models' parameters, for whichever model has them. An
            experiment that varies a parameter, or switches a term off, still does so.
    """

    changes: Mapping[str, float] = dataclasses.field(default_factory=dict)

    @classmethod
    def with_overrides(cls, overrides: Iterable[str]) -> "Plan":
        """Each override is like "model.G0=0"."""
        known = [f"model.{name}" for model in AUGMENTED.values() for name in _parameters(model)]
        changes = {}
        for override in overrides:
            key, _, text = (part.strip() for part in override.partition("="))
            if key not in known:
                reason = f"'{key}' is no parameter of a phase-field model; {suggest(key, known)}"
                raise InputError(reason, key="--set")
            try:
                changes[key.removeprefix("model.")] = float(text)
            except ValueError:
                raise InputError(f"'{override}' must look like model.G0=0", key="--set") from None
        return cls(changes)

    def augmented(self, kind: str, **others: Any) -> PhaseField:
        return self._changed(AUGMENTED[kind], others)

    def conventional(self, kind: str) -> PhaseField:
        return self.augmented(kind, nu=0, G0=0)

    def captioned(self, kind: str, value: float) -> Model:
        """The model of the paper's kinetic relation, at one value of the parameter it sweeps."""
        if kind == "strain-gradient":
            return fi.StrainGradient(MATERIAL, lambda_=1, nu=2 / value)
        if kind == "peridynamic":
            return fi.Peridynamic(MATERIAL, l0=0.4, nu_b=value)
        model = dataclasses.replace(AUGMENTED[kind], **CAPTIONED[kind])
        return self._changed(model, {SWEPT[kind][0]: value})

    def _changed(self, model: PhaseField, others: dict[str, Any]) -> PhaseField:
        own: dict[str, Any] = {
            name: value for name, value in self.changes.items() if name in _parameters(model)
        }
        return dataclasses.replace(model, **(own | others))

    # Kinetics

    def curves(self, kind: str) -> list[Kinetics]:
        name, _, values = SWEPT[kind]
        effort = 12 if kind == "dynamic" else 2
        return [
            Kinetics(
                f"{kind}-{name}-{v}", self.captioned(kind, v), MACHS, STRAIN_AHEAD, effort=effort
            )
            for v in values
        ]

    def shorter_bonds(self) -> Kinetics:
        """The last peridynamic curve, with a quarter of its nonlocal length."""
        last = self.curves("peridynamic")[-1]
        model = dataclasses.replace(last.model, l0=0.1)  # type: ignore[call-arg]
        return dataclasses.replace(last, name=f"{last.name}-l0-0.1", model=model)

    def further_ahead(self, kind: str) -> Kinetics:
        """A supersonic wave of the last curve's model, with the strain 3 ahead of it."""
        return Kinetics(
            f"{kind}-further-ahead", self.curves(kind)[-1].model, (SUPERSONIC_WAVE,), 3.0
        )

    def regularisations(self, kind: str) -> list[Model]:
        """Three models that should all give one supersonic speed."""
        name, _, values = SWEPT[kind]
        if kind not in PHASE_FIELDS:
            return [self.captioned(kind, value) for value in values]
        pairs = zip(values, _VISCOSITIES, strict=True)
        return [self.augmented(kind, nu=nu, **{name: value}) for value, nu in pairs]

    def slow_waves(self, kind: str) -> list[Kinetics]:
        models = enumerate(self.regularisations(kind), 1)
        return [Kinetics(f"{kind}-slow-{i}", model, SLOW) for i, model in models]

    def fast_runs(self, kind: str) -> list[Simulation]:
        end = 20 if kind in PHASE_FIELDS else 60
        models = enumerate(self.regularisations(kind), 1)
        return [Simulation(f"{kind}-fast-{i}", model, FAST, end, effort=8) for i, model in models]

    def weak_G(self, kind: str) -> Simulation:
        """The fast run with the parameters of the captions."""
        return Simulation(f"{kind}-weak-G", self.captioned(kind, 1), FAST, 4, effort=3)

    # Runs with neither added term, with one, and with both

    def subsonic(self) -> list[Simulation]:
        problems = {"forward": FORWARD, "backward": BACKWARD}
        model = self.conventional("standard")
        return [Simulation(f"standard-{n}", model, p, 6, effort=2) for n, p in problems.items()]

    def neither(self, kind: str) -> Simulation:
        end, reach = (2, -45) if kind == "standard" else (4, -30)
        return _parting(f"{kind}-neither", self.conventional(kind), FAST, end, reach=reach)

    def viscosity_alone(self, kind: str) -> Simulation:
        end, reach = (1, -80) if kind == "standard" else (4, -30)
        model = self.augmented(kind, G0=0)
        return _parting(f"{kind}-viscosity-alone", model, SUPERSONIC[kind], end, reach=reach)

    def gently_viscous(self) -> Simulation:
        model = self.augmented("standard", G0=0, nu=0.2)
        mesh = fi.Mesh(size=4 * model.cell_size)
        return Simulation("standard-viscosity-alone-gentle", model, GENTLE, 30, mesh, effort=4)

    def G_alone(self, kind: str, refinement: int) -> Simulation:
        model, problem = self.augmented(kind, nu=0), SUPERSONIC[kind]
        mesh = fi.Mesh(size=model.degree * problem.spacing(model) / refinement)
        end, effort = (1.5, 5 * refinement) if kind == "standard" else (3, 2)
        return Simulation(f"{kind}-G-alone-{refinement}", model, problem, end, mesh, effort=effort)

    def both(self, kind: str) -> Simulation:
        """The run with viscosity and G. Its mesh stays the same if `changes` switch G off."""
        model, problem = self.augmented(kind), SUPERSONIC[kind]
        spacing = problem.spacing(self.augmented(kind, G0=model.G0 or AUGMENTED[kind].G0))
        mesh = fi.Mesh(size=model.degree * spacing)
        end = 20 if kind == "standard" else 8  # The more viscous run takes longer to settle.
        return Simulation(f"{kind}-both", model, problem, end, mesh, effort=4)

    def timed(self, kind: str) -> list[Simulation]:
        """The conventional and the augmented model, on one mesh and a problem that both solve."""
        models = {"conventional": self.conventional(kind), "augmented": self.augmented(kind)}
        size = 2 * models["augmented"].cell_size
        mesh = fi.Mesh(interval=(-1000 * size, 1000 * size), size=size)
        return [
            Simulation(f"{kind}-timed-{name}", model, FORWARD, 400 * size, mesh, effort=4)
            for name, model in models.items()
        ]

    # Load cycles

    def cycle(self, kind: str) -> Simulation:
        return Simulation(f"{kind}-cycle", self.augmented(kind), CYCLE, samples=240)

    def cycle_without_G(self, kind: str) -> Simulation:
        model = self.augmented(kind, G0=0)
        return Simulation(f"{kind}-cycle-without-G", model, HUGE_CYCLE, samples=240)

    def moved_cycle(self, kind: str, direction: str) -> Simulation:
        model = self.augmented(kind, **{f"strain_{direction}": MOVED[direction]})
        return Simulation(f"{kind}-cycle-moved-{direction}", model, CYCLE, samples=240)

    def sharp_cycle(self, kind: str, forward: float, reverse: float) -> Simulation:
        thresholds = {"strain_forward": forward, "strain_reverse": reverse}
        G0 = 10 * self.augmented(kind).G0
        model = self.augmented(kind, G0=G0, strain_smoothing=0.005, **thresholds)
        return Simulation(f"{kind}-cycle-sharp-{forward}-{reverse}", model, CYCLE, samples=240)

    # The Maxwell stress, and separate thresholds

    def at_rest(self, kind: str, name: str, model: Model) -> Kinetics:
        return Kinetics(f"{kind}-at-rest-{name}", model, (0.0,), effort=0.3)

    def creeping(self, kind: str) -> Kinetics:
        """Very slow waves without G. At rest, the dynamic model's interface would spread."""
        return Kinetics(f"{kind}-creeping", self.augmented(kind, G0=0), (-0.002, 0.002))

    def creeping_bonds(self) -> Kinetics:
        """Very slow peridynamic waves. At rest, the lattice would pin the front."""
        model = self.curves("peridynamic")[-1].model
        return Kinetics("peridynamic-creeping", model, (-CREEPING, CREEPING))

    def reverse_thresholds(self, kind: str) -> list[Kinetics]:
        return [
            self.at_rest(kind, f"reverse-{strain}", self.augmented(kind, strain_reverse=strain))
            for strain in REVERSE_THRESHOLDS
        ]

    def subsonic_curve(self, kind: str, *, balance: bool) -> Kinetics:
        model = balanced(self.augmented(kind)) if balance else self.augmented(kind)
        machs = tuple(k / 20 for k in range(-6, 13))
        return Kinetics(f"{kind}-subsonic-{'balanced' if balance else 'equal'}", model, machs)

    def balanced_run(self, kind: str, *, gentle: bool) -> Simulation:
        name, problem, end = ("gentle", GENTLE, 40) if gentle else ("fast", SUPERSONIC[kind], 20)
        model = balanced(self.augmented(kind))
        return Simulation(f"{kind}-balanced-{name}", model, problem, end, effort=7)

    def balanced_contrast(self, kind: str) -> Kinetics:
        """A material whose reverse threshold is within a smoothing width of the state at rest."""
        material = fi.Trilinear(E1=10, E2=1, strain1=0.5, strain2=2)
        return self.at_rest(kind, "contrast", balanced(self.augmented(kind, material=material)))


def _parting(name: str, model: Model, problem: Any, end: float, *, reach: float) -> Simulation:
    """A run in which the φ front leaves the strain front, on a fine bar from x = `reach`."""
    mesh = fi.Mesh(interval=(reach, 4 + 2 * end), size=model.degree * model.cell_size)
    return Simulation(name, model, problem, end, mesh, effort=-reach / 8)


def _parameters(model: Model) -> list[str]:
    return [field.name for field in dataclasses.fields(model) if field.name != "material"]

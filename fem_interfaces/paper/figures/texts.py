"""What each figure shows, and what had to be chosen because the paper does not give it.

Measured numbers are in the figures and the claims, never here.
"""

from typing import NamedTuple


class Text(NamedTuple):
    title: str
    caption: str
    chosen: str


_KINETICS = (
    "The driving force of the travelling wave at each speed. The dotted line is M = 1, and the "
    "grey region is what the jump conditions and the second law admit."
)
_AHEAD = (
    "The strain ahead of the supersonic waves, 2.05. The axis ends at f = −13; the table has "
    "every point."
)
_PROFILES = "The strain of travelling waves from the figure before."
_SPEEDS = "The five speeds."
_STANDARD = "α = 10, μ = 1"
_LOAD = "the initial strains −10 and √10, at rest"
_CYCLE = "The load: to 12 and back in 12 units of time with G, and to ±1000 in 20 without"
_RANGES = "The ranges of the axes."

TEXTS = {
    1: Text(
        "A phase-field energy and its relaxation",
        "Minimising over φ turns an energy that is convex in the strain into a double well.",
        f"{_RANGES} The formula in the title is the whole case.",
    ),
    2: Text(
        "The material",
        "Two linear phases with E1 = 5 and E2 = 1, joined by an unstable branch.",
        "The branch limits 1 and 2. They follow from the paper's statement that both phases exist "
        "at stresses from 2 to 5.",
    ),
    3: Text(
        "Chords",
        "The chord between the states on the two sides of an interface has the slope ρṡ². None is "
        "steeper than phase 1.",
        "The three speeds, and the strains 4.8, 2.8 and 3.6 in phase 2.",
    ),
    4: Text(
        "Kinetics of the strain-gradient model",
        _KINETICS,
        f"λ = 1, so ν = 2/ω; the values of ω are those of figure 5. {_AHEAD}",
    ),
    5: Text("Waves of the strain-gradient model", _PROFILES, f"λ = 1. {_SPEEDS}"),
    6: Text(
        "Kinetics of peridynamics",
        f"{_KINETICS} The curves that differ only in l₀ lie on top of each other.",
        f"l₀ = 0.4 and 0.1; the values of ν_b are those of figure 7. {_AHEAD}",
    ),
    7: Text("Waves of peridynamics", _PROFILES, f"l₀ = 0.4. {_SPEEDS}"),
    8: Text(
        "The landscape of the standard model",
        "The local energy, with its barrier of Θ = 1000 between the phases, and the stress.",
        f"The width l = 0.1 of the smooth step, here and in all that follows. {_RANGES}",
    ),
    9: Text(
        "Subsonic interfaces in the conventional standard model",
        "Left, an interface moves into the soft phase; right, into the stiff one. It shows in "
        "both fields, and the sound waves only in the strain. Without viscosity they ring.",
        f"{_STANDARD}; the initial strains 0.1 and 2.6, and 0.9 and 4.5, at rest.",
    ),
    10: Text(
        "The conventional standard model, driven past the speed of sound",
        "Classical elasticity gives one supersonic interface, dotted. Instead φ runs off to the "
        "left, and leaves material with the strain of phase 1 and the φ of phase 2. "
        "The panels span different lengths.",
        f"{_STANDARD}; the initial strains −5 and √10, at rest.",
    ),
    11: Text(
        "The landscape of the dynamic model",
        "The energy is flat in φ away from φ = ½, so it cannot nucleate a phase.",
        _RANGES,
    ),
    12: Text(
        "The pathology at large strains",
        "The soft phase has the lower energy at any large strain, of either sign.",
        "φ = 0 and 1, for the paper's values “near” them.",
    ),
    13: Text(
        "The driving term G",
        "G vanishes where φ agrees with the strain, and elsewhere pushes φ until it does.",
        "The width 0.1 of the step in strain. A state counts as disallowed where |G| > G₀/2.",
    ),
    14: Text(
        "A slow load cycle in the standard model",
        "G sets both transformation stresses. Without it the barrier sets the first, and there "
        "is no second.",
        f"{_STANDARD}, G₀ = 2×10⁴. {_CYCLE}. φ follows the model's own law, without the κ of the "
        "paper's quasistatic equation.",
    ),
    15: Text(
        "A slow load cycle in the dynamic model",
        "G is the only way to nucleate a phase.",
        f"α = 80, κ = 0.1, G₀ = 20. {_CYCLE}.",
    ),
    16: Text(
        "A supersonic interface with G alone",
        "The fronts stay together, but both fields oscillate behind them.",
        f"{_STANDARD}, G₀ = 2×10⁴; {_LOAD}. The oscillation shortens with the cells: see "
        "figure 23.",
    ),
    17: Text(
        "A supersonic interface with viscosity alone",
        "The φ front runs off to the left. The strain front is a sound wave of phase 2; this "
        "early, its viscous spreading adds to its apparent speed. The panels span different "
        "lengths.",
        f"{_STANDARD}, ν = 1; {_LOAD}.",
    ),
    18: Text(
        "A supersonic interface with G and viscosity",
        "One front, at the speed and between the strains that classical elasticity gives.",
        f"{_STANDARD}, ν = 1, G₀ = 2×10⁴; {_LOAD}.",
    ),
    19: Text(
        "Kinetics of the augmented standard model",
        _KINETICS,
        f"The parameters are those of figure 20, whose E₃ is read as E₂. {_AHEAD}",
    ),
    20: Text("Waves of the augmented standard model", _PROFILES, _SPEEDS),
    21: Text(
        "Kinetics of the augmented dynamic model",
        _KINETICS,
        f"The parameters are those of figure 22. {_AHEAD}",
    ),
    22: Text("Waves of the augmented dynamic model", _PROFILES, _SPEEDS),
    23: Text(
        "Not in the paper: G alone, on finer meshes",
        "The strain at the end of the run, with cells of size h. The ripple is its deepest fall "
        "along the bar, over its rise from end to end; the exact solution has none.",
        "The standard model of figure 16. The dynamic model of figure 15, with the initial "
        "strains −5 and √10.",
    ),
    24: Text(
        "Not in the paper: separate thresholds in G",
        "With the paper's equal thresholds, a strong G raises the stress at which an interface "
        "rests. Its work vanishes near 1/ε_forward + 1/ε_reverse = (E1 + E2)/σ_M.",
        "The standard model of figure 18; the dynamic model of figure 15, with ν = 0.2. The "
        "forward threshold stays at the paper's 1.5.",
    ),
    25: Text(
        "The test that the paper proposes: a crack, with the added terms and without",
        "The damage at the end, from white to black, and the tip's speed over the second half of "
        "the run. The paper calls dynamic fracture “a key test” (section 7), and does not run it.",
        "All of it, with the form of G for damage. A strip in antiplane shear with c = 1 is held "
        "at the prestrain 0.7, and has a notch of length 6. G acts, and bonds break, where the "
        "strain across the axis reaches γc = 1. In (e) a bond breaks by its own strain. The "
        "viscous time is 0.8.",
    ),
    26: Text(
        "The test that the paper proposes: the speed of the crack",
        "A viscous sheet that tears at the strain γc does so at v = c/√(1 − γ₀²/γc²), if the "
        "process zone is small (Marder 2006). The grey line is the speed of sound.",
        "The strip of the figure before, with each length ℓ and horizon δ.",
    ),
}

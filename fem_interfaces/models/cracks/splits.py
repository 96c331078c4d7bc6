"""The part ψ⁺ of the elastic energy that a crack can release. The rest keeps its faces apart.

Each ψ⁺ is exact, has a continuous stress, and has a finite Jacobian at every strain.
"""

from collections.abc import Callable

import ufl

from fem_interfaces.materials.elastic import Elastic
from fem_interfaces.materials.principal import mohr_circle, principal_values, size_of, trace
from fem_interfaces.models.base import Expr


def whole(material: Elastic, strain: Expr) -> Expr:
    """ψ⁺ = ψ: the solid breaks in compression as in tension."""
    return material.energy(strain)


def volumetric_deviatoric(material: Elastic, strain: Expr) -> Expr:
    """ψ⁺ = ψ − ½K ⟨tr ε⟩₋², with the trace in three dimensions (Amor et al. 2009)."""
    compression = material.bulk_modulus * _positive_square(-material.dilatation(strain)) / 2
    return material.energy(strain) - compression


def spectral(material: Elastic, strain: Expr) -> Expr:
    """ψ⁺ = ½λ ⟨tr ε⟩₊² + μ Σ ⟨εᵢ⟩₊², over the mesh's principal strains (Miehe et al. 2010).

    Principal strains are not differentiable where they meet. But there they have one sign, so the
    sum needs only ε:ε and the one whose sign differs from that of the rest.
    """
    if size_of(strain) == 3:
        first, second, third = principal_values(strain)
        most = ufl.inner(strain, strain) - _positive_square(-third)
        squares = ufl.conditional(ufl.gt(second, 0), most, _positive_square(first))
        return (
            material.lame * _positive_square(trace(strain)) / 2 + material.shear_modulus * squares
        )
    mean, radius = mohr_circle(strain)
    squares = ufl.conditional(
        ufl.ge(mean, radius), ufl.inner(strain, strain), _positive_square(mean + radius)
    )
    return material.lame * _positive_square(2 * mean) / 2 + material.shear_modulus * squares


def no_tension(material: Elastic, strain: Expr) -> Expr:
    """ψ⁺ = ψ(η), for the opening η ⪰ 0 that leaves the least energy ψ⁻ = ψ(ε − η).

    What is left bears compression alone (Freddi and Royer-Carfagni 2010). If it opens in one
    direction, ψ⁺ = ⟨σ₁⟩₊²/2(λ + 2μ). If a solid opens in two, what is left is a column with
    ψ⁻ = ½E ⟨ε₃⟩₋². Both parts are convex for any Poisson's ratio.
    """
    lame, shear = material.lame, material.shear_modulus
    if size_of(strain) == 3:
        first, second, third = principal_values(strain)
        largest_stress = lame * trace(strain) + 2 * shear * first
        one_crack = _positive_square(largest_stress) / (2 * (lame + 2 * shear))
        more = material.energy(strain) - material.young * _positive_square(-third) / 2
        return ufl.conditional(ufl.gt(second + material.poisson * third, 0), more, one_crack)
    mean, radius = mohr_circle(strain)
    largest_stress = 2 * ((lame + shear) * mean + shear * radius)
    one_crack = _positive_square(largest_stress) / (2 * (lame + 2 * shear))
    return ufl.conditional(ufl.ge(mean, radius), material.energy(strain), one_crack)


def contact(material: Elastic, strain: Expr, normal: Expr) -> Expr:
    """ψ⁻ = ½E′ ⟨n·εn⟩₋² between frictionless faces, with E′ a plane's uniaxial modulus.

    Of a jump [u] across a row of cells, n·εn sees only [u]·n, however jagged the row is. Any other
    part of the strain sees sliding too, and would lock the row like teeth. Faces that just touch
    count as closed, so that Newton's method starts from a body in one piece.
    """
    lame, shear = material.lame, material.shear_modulus
    opening = ufl.dot(normal, strain * normal)
    closure = ufl.conditional(ufl.le(opening, 0), opening * opening, 0)
    return 2 * shear * (lame + shear) / (lame + 2 * shear) * closure


def _positive_square(value: Expr) -> Expr:
    return ufl.conditional(ufl.gt(value, 0), value * value, 0)


SPLITS: dict[str, Callable[[Elastic, Expr], Expr]] = {
    "none": whole,
    "volumetric-deviatoric": volumetric_deviatoric,
    "spectral": spectral,
    "directional": no_tension,  # until a cell is broken; then ψ⁻ is that of `contact`
}

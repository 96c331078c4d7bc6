"""Assemble a form on another mesh than it was stated on. Stating it again would take longer."""

from collections.abc import Iterable, Mapping

import dolfinx
import ufl
from dolfinx.fem import Function, FunctionSpace

from fem_interfaces.kernels.proof import Data


class Placement:
    """A mesh, and what stands there for each function and space of some forms. Collective.

    Args:
        spaces: Those that the mesh has already, since each new one takes communicators.
    """

    def __init__(
        self,
        mesh: dolfinx.mesh.Mesh,
        functions: Mapping[Function, Function],
        spaces: Iterable[FunctionSpace] = (),
    ) -> None:
        self._mesh, self._functions = mesh, dict(functions)
        known = *spaces, *(function.function_space for function in functions.values())
        self._spaces = {space.ufl_element(): space for space in known}

    def space(self, stated: FunctionSpace) -> FunctionSpace:
        if stated.ufl_domain() is self._mesh.ufl_domain():
            return stated
        if (element := stated.ufl_element()) not in self._spaces:
            self._spaces[element] = dolfinx.fem.functionspace(self._mesh, element)
        return self._spaces[element]

    def function(self, stated: Function) -> Function:
        """One that nothing was given for is new, and zero."""
        if stated.function_space.ufl_domain() is self._mesh.ufl_domain():
            return stated
        if stated not in self._functions:
            self._functions[stated] = type(stated)(self.space(stated.function_space))
        return self._functions[stated]

    def data(self, form: ufl.Form) -> Data:
        stated = Data.of(form)
        functions = [self.function(function) for function in stated.coefficients]
        return Data([self.space(space) for space in stated.spaces], functions, stated.constants)

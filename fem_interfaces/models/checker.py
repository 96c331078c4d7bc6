"""Try a user's methods before a solver does."""

from fem_interfaces.models.base import Model


def check_model(model: Model, dim: int) -> None:
    """Raise `InputError` if a method that the user wrote cannot be used in this dimension."""

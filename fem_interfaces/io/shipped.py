"""Where the demos and their meshes are."""

from pathlib import Path


def shipped(name: str) -> Path:
    """A wheel carries this folder inside the package; a checkout has it beside it."""
    package = Path(__file__).parents[1]
    inside = package / "shipped" / name
    return inside if inside.is_dir() else package.parent / name

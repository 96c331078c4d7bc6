"""How the conclusions of a case change with the size of its cells."""

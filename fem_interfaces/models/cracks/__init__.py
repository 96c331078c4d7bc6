"""The parts that a fracture model is put together from."""

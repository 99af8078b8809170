"""The parts that scenarios are made of. Each is a dataclass whose fields are its keywords."""

"""Turn what a file holds into values in SI units that a radio can have."""

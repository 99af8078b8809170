"""The neural networks of every learned policy."""

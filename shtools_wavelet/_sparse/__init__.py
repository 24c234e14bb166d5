"""The finite-volume engine: equations on any domain of the 2-sphere, for NumPy arrays."""

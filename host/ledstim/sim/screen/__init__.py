"""A simulated LCD, as a window for the real drawing loop, and a photodiode on it."""

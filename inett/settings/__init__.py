"""The experiment's settings: frozen, typed, and importable without torch."""

"""Checks of everything that a run is given, made before any work."""

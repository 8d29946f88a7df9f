"""Computed tomography: geometry, projector, noise, ART and FBP."""

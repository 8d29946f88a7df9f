"""Training of the networks, and its checkpoints."""

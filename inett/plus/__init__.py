"""Our model `plus`: its networks, its reconstruction and its training."""

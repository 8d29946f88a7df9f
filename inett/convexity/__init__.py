"""Convex networks: the general architecture, the uniformly convex head, the certificate and the constraints."""

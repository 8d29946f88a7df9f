"""The proof behind `certify` and `make_convex`: a module is run on symbols that carry facts."""

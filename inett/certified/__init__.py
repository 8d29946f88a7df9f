"""The model `certified`: a convex regularizer for any operator, which does not depend on the data."""

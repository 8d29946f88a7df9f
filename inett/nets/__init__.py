"""Networks: the U-net, convexity constraints, regularizers and weight files."""

"""What the paper lists as future work, for the same convex U-net: q = 1, and two other ways to train it."""

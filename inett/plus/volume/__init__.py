"""`plus` for volumes: its convex network also spans neighbouring slices, and its guide sees them."""

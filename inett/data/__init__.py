"""Generated images, training pairs, the chest CT, and the cases that are made of them."""

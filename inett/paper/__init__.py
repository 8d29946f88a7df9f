"""The paper's U-nets, their training, and its methods set up for CT."""

"""The reconstruction methods, set up for CT."""

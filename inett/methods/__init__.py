"""The reconstruction methods, set up for CT."""
from inett.methods.reconstructor import Reconstructor

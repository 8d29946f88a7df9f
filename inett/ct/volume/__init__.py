"""Many slices at once: a stack of parallel or fan beams, or a cone beam.

A volume is (slices, size, size), and its sinograms are (rows, views, detectors).
"""

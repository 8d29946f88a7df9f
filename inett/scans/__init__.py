"""From a measured scan's files to its images."""

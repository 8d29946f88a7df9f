"""What the Snakefile and its scripts need: the config, code fingerprints, resources and provenance."""

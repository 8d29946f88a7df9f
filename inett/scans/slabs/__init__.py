"""A scan is planned once, solved slab by slab, and joined. The command and the workflow's rules take the same steps."""

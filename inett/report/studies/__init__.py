"""The tables and figures of the target `replication`, from its tidy scores."""

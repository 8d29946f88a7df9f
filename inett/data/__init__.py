"""Images, training pairs and file formats."""

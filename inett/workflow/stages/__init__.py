"""What the workflow's rules call: files and settings in, files out."""

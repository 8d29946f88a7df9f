"""Reading and writing files: one reader for each format, and our own versioned formats."""

"""One reader per family of files. Each lists a file's arrays by name, and reads values only when asked."""

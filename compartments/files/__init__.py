"""Reading and writing the files that users keep: models, tables and results."""

"""What a model is: expressions, forcings, validation, file readers and the catalogue."""

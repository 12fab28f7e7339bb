"""The code that is generated for each model, and how it is compiled, cached and loaded."""

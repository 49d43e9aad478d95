"""Model, structure, basis and solution files."""

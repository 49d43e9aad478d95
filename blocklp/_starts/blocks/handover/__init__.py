"""From the pieces' bases to a basis of the model."""

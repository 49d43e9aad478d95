"""The simplex alone: from a crash, or from a basis in hand."""

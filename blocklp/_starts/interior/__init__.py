"""The interior start: Newton steps towards the optimal face, then crossover to a basis."""

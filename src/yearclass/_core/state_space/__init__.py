"""The compiled Laplace approximation for models whose states are linked only to those of nearby years."""

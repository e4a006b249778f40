"""Random models as people write them, and a search for wrong answers about them that does not use the solvers."""

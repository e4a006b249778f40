"""The life of an individual in a constant environment, and the characteristic roots that follow from it."""

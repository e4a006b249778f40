"""The plane of two variables: the reduction to it, its nullclines, separatrices and cycles, and its window."""

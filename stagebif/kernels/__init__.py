"""The hot loops, as plain Python that numba compiles once after installing, for all models.

A kernel allocates nothing, raises nothing and checks no index, and Ctrl-C waits for its return. So the one function
that calls it makes its arrays, and asks for a bounded amount of work. With NUMBA_BOUNDSCHECK=1 every index is checked.
"""

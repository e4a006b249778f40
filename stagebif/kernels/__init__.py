"""The hot loops, compiled by numba. Importing one costs half a second, so each is imported where first needed."""

"""Periodic orbits of delay equations, by piecewise collocation (Engelborghs, Luzyanina, in ’t Hout and Roose 2001)."""

"""Differential equations with fixed delays: x′ = f(x, z), in which each slot z holds the past of some g(x, z)."""

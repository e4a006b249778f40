"""What the kinds share whose equilibria are the roots of formulas."""

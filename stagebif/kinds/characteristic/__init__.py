"""What the kinds share whose exponents are the roots of a characteristic equation."""

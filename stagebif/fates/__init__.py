"""Which start leads to which attractor: basins, their shares, and the pushes that cross them."""

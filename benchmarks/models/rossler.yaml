name: Rössler (1976)
variables:
  x: 1
  y: 1
  z: 1
parameters:
  c: 5.7
equations:
  x: -y - z
  y: x + 0.2*y
  z: 0.2 + z*(x - c)

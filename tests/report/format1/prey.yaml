name: Prey and predator
variables: {R: 1, C: 0.5}
parameters:
  K: {value: 2, range: [0.5, 2.6]}
  e: 0.5
  d: {value: 0.2, range: [0.15, 0.25]}
equations:
  R: R*(1 - R/K) - R*C/(1 + R)
  C: (e*R/(1 + R) - d)*C
species: {Prey: [R], Predator: [C]}

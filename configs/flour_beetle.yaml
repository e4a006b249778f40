name: Flour beetle, larvae, pupae and adults
description: >-
  Tribolium in a bottle, counted every two weeks. Larvae and adults eat eggs, and adults eat pupae. Raising the death
  rate of adults turns a fixed point into a two-cycle, back, and then into a loop. The values are those usually quoted
  for this model; we have not checked them against the paper. The ranges are ours.
source: The LPA model of Dennis, Desharnais, Cushing and Costantino (1995)
variables:
  L: {initial: 250, label: Feeding larvae}
  P: {initial: 5, label: Pupae and callow adults}
  A: {initial: 100, label: Adults}
parameters:
  mua: {value: 0.1108, range: [0.005, 0.995], label: Share of adults that die, symbol: \mu_a}
  mul: {value: 0.5129, range: [0, 0.99], label: Share of larvae that die, symbol: \mu_l}
  b: {value: 11.6772, range: [0.1, 30], label: Larvae recruited per adult}
  cel: {value: 0.0093, label: Eating of eggs by larvae, symbol: 'c_{el}'}
  cea: {value: 0.011, label: Eating of eggs by adults, symbol: 'c_{ea}'}
  cpa: {value: 0.0178, range: [0, 1], label: Eating of pupae by adults, symbol: 'c_{pa}'}
next:
  L: b*A*exp(-cel*L - cea*A)
  P: (1 - mul)*L
  A: P*exp(-cpa*A) + (1 - mua)*A
species:
  Beetle: [L, P, A]

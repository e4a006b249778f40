name: Two-stage matrix model with a predator on each stage (our model)
description: >-
  A census once a year of juveniles and adults. Crowded juveniles mature less often, so a predator that thins them
  can raise the number of adults. Each predator finds its prey at random. The equations and all values are ours.
source: >-
  Ours: a counterpart in discrete time of facilitation.yaml, with the two-stage life cycle of Neubert and Caswell (2000)
variables:
  J: {initial: 20, label: Juvenile consumers}
  A: {initial: 1, label: Adult consumers}
  Q: {initial: 0.1, label: Predator of juveniles}
  P: {initial: 0.1, label: Predator of adults}
parameters:
  dQ: {value: 0.3, range: [0.02, 1], label: Yearly death rate of Q, symbol: d_Q}
  dP: {value: 0.3, range: [0.02, 1], label: Yearly death rate of P, symbol: d_P}
  f: {value: 3, range: [0.1, 12], label: Offspring of an adult}
  g: {value: 0.6, range: [0.05, 1], label: Share of juveniles that mature when rare}
  c: {value: 0.2, range: [0.01, 1], label: Effect of crowding on maturation}
  sJ: {value: 0.8, range: [0.1, 0.95], label: Survival of juveniles, symbol: s_J}
  sA: {value: 0.6, range: [0, 0.95], label: Survival of adults, symbol: s_A}
  eQ: {value: 0.05, label: Predators born per juvenile eaten, symbol: e_Q}
  eP: {value: 0.25, label: Predators born per adult eaten, symbol: e_P}
definitions:
  maturing: {value: g*exp(-c*J), label: Share of juveniles that mature}
  young: sJ*exp(-Q)*J
next:
  J: f*A + (1 - maturing)*young
  A: maturing*young + sA*exp(-P)*A
  Q: (1 - dQ)*Q + eQ*J*(1 - exp(-Q))
  P: (1 - dP)*P + eP*A*(1 - exp(-P))
species:
  C: [J, A]
  Q: [Q]
  P: [P]

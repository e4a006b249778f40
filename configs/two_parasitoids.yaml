name: An egg parasitoid and a larval parasitoid
description: >-
  A host whose egg and larval stages last fixed times, each with a parasitoid of its own. Adult hosts are safe, and lay
  fewer eggs when they are crowded.
source: The form of Briggs (1993), with crowding among adult hosts. All values are ours
variables:
  E: {initial: 0, label: Eggs}
  L: {initial: 0, label: Larvae}
  A: {initial: 1, history: 0, label: Adult hosts}
  P: {initial: 0.1, label: Egg parasitoids}
  Q: {initial: 0.1, label: Larval parasitoids}
parameters:
  aP: {value: 1, range: [0.1, 2], label: Attack rate on eggs, symbol: a_P}
  aQ: {value: 0.9, range: [0.02, 1.5], label: Attack rate on larvae, symbol: a_Q}
  rho: {value: 7, range: [1, 20], label: Lifetime fecundity}
  K: {value: 10, label: Scale of crowding}
  TE: {value: 0.5, range: [0.1, 2], label: Duration of the egg stage, symbol: T_E}
  TL: {value: 1.5, range: [0.1, 4], label: Duration of the larval stage, symbol: T_L}
  TP: {value: 0.9, range: [0, 3], label: Development time of the egg parasitoid, symbol: T_P}
  TQ: {value: 0.3, range: [0, 3], label: Development time of the larval parasitoid, symbol: T_Q}
  dE: {value: 0.1, label: Death rate of eggs, symbol: d_E}
  dL: {value: 0.1, label: Death rate of larvae, symbol: d_L}
  dA: {value: 0.5, label: Death rate of adult hosts, symbol: d_A}
  dP: {value: 2, range: [0.5, 6], label: Death rate of the egg parasitoid, symbol: d_P}
  dQ: {value: 2, range: [0.5, 12], label: Death rate of the larval parasitoid, symbol: d_Q}
  sP: {value: 0.9, label: Survival of a young egg parasitoid, symbol: s_P}
  sQ: {value: 0.8, label: Survival of a young larval parasitoid, symbol: s_Q}
definitions:
  eggs: rho*dA*A*exp(-A/K)
  hatching: delay(eggs, TE)*exp(-integral(aP*P + dE, TE))
  maturing: delay(hatching, TL)*exp(-integral(aQ*Q + dL, TL))
equations:
  E: eggs - hatching - (aP*P + dE)*E
  L: hatching - maturing - (aQ*Q + dL)*L
  A: maturing - dA*A
  P: sP*delay(aP*P*E, TP) - dP*P
  Q: sQ*delay(aQ*Q*L, TQ) - dQ*Q
species:
  Host: [E, L, A]
  P: [P]
  Q: [Q]

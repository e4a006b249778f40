name: Blowflies
description: >-
  Adults lay fewer eggs when they are crowded, and an egg takes a fixed time to become an adult. A longer development
  makes the population cycle, and a still longer one kills so many young that the cycles end again.
source: The form of Gurney, Blythe and Nisbet (1980), with deaths during development. All values are ours
variables:
  A: {initial: 100, label: Adults}
parameters:
  tau: {value: 15, range: [0, 160], label: Development time, unit: d}
  p: {value: 8, range: [0.1, 20], label: Greatest fecundity, unit: 1/d}
  mJ: {value: 0.025, range: [0, 0.1], label: Death rate of the young, unit: 1/d, symbol: m_J}
  mA: {value: 0.2, range: [0.02, 1], label: Death rate of adults, unit: 1/d, symbol: m_A}
  A0: {value: 500, label: Adults that lay the most eggs, symbol: A_0}
definitions:
  eggs: p*A*exp(-A/A0)
  recruits: exp(-mJ*tau)*delay(eggs, tau)
equations:
  A: recruits - mA*A
species:
  Fly: [A]

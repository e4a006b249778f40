name: Model I with one breeding season a year (our extension)
description: >-
  As model1.yaml, but adults store what they produce, and spend it on offspring once a year. The store dies with them,
  and their predator eats it too. The store and the length of the growing season are ours; the other values are those
  of model1.yaml.
source: >-
  Ours, from model I of de Roos, Schellekens, van Kooten and Persson (2008)
period: year
variables:
  R: {initial: 0.53, min: 0, label: Resource, unit: g/volume}
  J: {initial: 4.2, label: Juvenile consumers, unit: g/volume}
  A: {initial: 0.14, label: Adult consumers, unit: g/volume}
  B: {initial: 0, label: Stored for offspring, unit: g/volume}
  PJ: {initial: 0.01, label: Predator of juveniles, unit: g/volume, symbol: P_J}
  PA: {initial: 0.01, label: Predator of adults, unit: g/volume, symbol: P_A}
parameters:
  dPJ: {value: 10, range: [0, 16], label: Death rate of PJ, unit: × background, symbol: 'd_{PJ}'}
  dPA: {value: 1, range: [0, 5], label: Death rate of PA, unit: × background, symbol: 'd_{PA}'}
  year: {value: 90, range: [1, 250], label: Length of the growing season, unit: days}
  Rmax: {value: 2.0, range: [0.1, 10], label: Maximum resource biomass, unit: g/volume, symbol: 'R_\mathrm{max}'}
  delta: {value: 0.1, range: [0.01, 1], label: Resource turnover rate, unit: 1/day, symbol: \delta}
  sigma: {value: 0.3, range: [0.1, 0.6], label: Conversion efficiency, symbol: \sigma}
  z: {value: 0.15, range: [0.01, 0.9], label: Size at birth over size at maturation}
  MC: {value: 0.1, label: Maximum ingestion rate of consumers, unit: 1/day, symbol: M_C}
  MPJ: {value: 0.05, label: Maximum ingestion rate of PJ, unit: 1/day, symbol: 'M_{PJ}'}
  MPA: {value: 0.03, label: Maximum ingestion rate of PA, unit: 1/day, symbol: 'M_{PA}'}
  TC: {value: 0.01, label: Maintenance rate of consumers, unit: 1/day, symbol: T_C}
  TPJ: {value: 0.005, label: Maintenance rate of PJ, unit: 1/day, symbol: 'T_{PJ}'}
  TPA: {value: 0.003, label: Maintenance rate of PA, unit: 1/day, symbol: 'T_{PA}'}
  dC: {value: 0.001, range: [0, 0.02], label: Background death rate of consumers, unit: 1/day, symbol: d_C}
  bPJ: {value: 0.0005, label: Background death rate of PJ, unit: 1/day, symbol: 'b_{PJ}'}
  bPA: {value: 0.0003, label: Background death rate of PA, unit: 1/day, symbol: 'b_{PA}'}
functions:
  # Equal to (nu - mu)/(1 - z^(1 - mu/nu)), but finite at nu = mu. Without growth there is no maturation.
  maturation(nu, mu, ratio): if(nu > 0, -nu/(log(ratio)*exprel(log(ratio)*(1 - mu/nu))), 0)
definitions:
  IJ: MC*R/(R + 1)
  IA: MC
  Omega: IJ*J
  nuJ: {value: sigma*IJ - TC, label: Net production of juveniles, unit: 1/day}
  nuA: {value: sigma*IA - TC, label: Net production of adults, unit: 1/day}
  muJ: {value: dC + MPJ*PJ/(J + 1), label: Juvenile death rate, unit: 1/day}
  muA: {value: dC + MPA*PA/(A + B + 1), label: Adult death rate, unit: 1/day}
  gamma: {value: 'maturation(nuJ, muJ, z)', label: Maturation rate, unit: 1/day}
  nuPJ: sigma*MPJ*J/(J + 1) - TPJ
  nuPA: sigma*MPA*(A + B)/(A + B + 1) - TPA
equations:
  R: delta*(Rmax - R) - Omega
  J: nuJ*J - gamma*J - muJ*J
  A: gamma*J - muA*A
  B: nuA*A - muA*B
  PJ: (nuPJ - dPJ*bPJ)*PJ
  PA: (nuPA - dPA*bPA)*PA
events:
  - "every year: J = J + B, B = 0"
species:
  C: [J, A, B]
  PJ: [PJ]
  PA: [PA]

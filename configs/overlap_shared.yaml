name: Model I with overlapping diets and a shared functional response (reconstruction)
description: >-
  Model I, in which each predator also takes the other stage, at phi times its rate, and saturates on the two
  together. The paper describes this variant without equations, so these are a reconstruction; at phi = 0 they are
  those of Model I. Time is in days and biomass in grams per unit of volume. dPJ and dPA multiply the predators'
  background death rates.
source: >-
  A. M. de Roos, T. Schellekens, T. van Kooten and L. Persson (2008), Stage-specific predator species help each other
  to persist while competing for a single prey, PNAS 105(37), 13930-13935, doi:10.1073/pnas.0803834105; reconstructed from the text
variables:
  R: {initial: 0.53, min: 0, label: Resource, unit: g/volume}
  J: {initial: 4.2, label: Juvenile consumers, unit: g/volume}
  A: {initial: 0.14, label: Adult consumers, unit: g/volume}
  PJ: {initial: 0.01, label: Predator of juveniles, unit: g/volume, symbol: P_J}
  PA: {initial: 0.01, label: Predator of adults, unit: g/volume, symbol: P_A}
parameters:
  dPJ: {value: 13, range: [0, 18], label: Death rate of PJ, unit: × background, symbol: 'd_{PJ}'}
  dPA: {value: 4, range: [0, 12], label: Death rate of PA, unit: × background, symbol: 'd_{PA}'}
  phi: {value: 0.3, range: [0.05, 0.9], label: Niche overlap, symbol: \phi}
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
  preyPJ: {value: J + phi*A, label: Food of PJ, unit: g/volume}
  preyPA: {value: A + phi*J, label: Food of PA, unit: g/volume}
  muJ: {value: dC + MPJ*PJ/(preyPJ + 1) + phi*MPA*PA/(preyPA + 1), label: Juvenile death rate, unit: 1/day}
  muA: {value: dC + MPA*PA/(preyPA + 1) + phi*MPJ*PJ/(preyPJ + 1), label: Adult death rate, unit: 1/day}
  gamma: {value: 'maturation(nuJ, muJ, z)', label: Maturation rate, unit: 1/day}
  nuPJ: sigma*MPJ*preyPJ/(preyPJ + 1) - TPJ
  nuPA: sigma*MPA*preyPA/(preyPA + 1) - TPA
equations:
  R: delta*(Rmax - R) - Omega
  J: nuA*A + nuJ*J - gamma*J - muJ*J
  A: gamma*J - muA*A
  PJ: (nuPJ - dPJ*bPJ)*PJ
  PA: (nuPA - dPA*bPA)*PA
species:
  C: [J, A]
  PJ: [PJ]
  PA: [PA]

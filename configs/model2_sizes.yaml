name: Model II with a continuous size distribution
description: >-
  The size-structured model behind model2.yaml, with its values. Both have the same equilibria, but not the same
  stability. Mass is in units of an adult's. These equations are our reading of the paper's derivation.
source: >-
  A. M. de Roos, T. Schellekens, T. van Kooten and L. Persson (2008), Stage-specific predator species help each other
  to persist while competing for a single prey, PNAS 105(37), 13930-13935, doi:10.1073/pnas.0803834105; tables 2 to 4, model II
variables:
  R: {initial: 0.51, min: 0, label: Resource, unit: g/volume}
  PJ: {initial: 0.01, label: Predator of juveniles, unit: g/volume, symbol: P_J}
  PA: {initial: 0.01, label: Predator of adults, unit: g/volume, symbol: P_A}
parameters:
  dPJ: {value: 1, range: [0, 16], label: Death rate of PJ, unit: × background, symbol: 'd_{PJ}'}
  dPA: {value: 10, range: [0, 16], label: Death rate of PA, unit: × background, symbol: 'd_{PA}'}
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
populations:
  C:
    label: consumers
    birth: {s: z}
    stages:
      juvenile: {until: s >= 1}
      adult: {}
    growth: {s: '(juvenile*nuJ + adult*min(nuA, 0))*s'}
    mortality: juvenile*muJ + adult*muA
    fecundity: adult*max(nuA, 0)*s/z
    initial: 1
definitions:
  J: {value: 'total(C, juvenile*s)', label: Juvenile consumers, unit: g/volume}
  A: {value: 'total(C, adult*s)', label: Adult consumers, unit: g/volume}
  IJ: MC
  IA: MC*R/(R + 1)
  Omega: IA*A
  nuJ: {value: sigma*IJ - TC, label: Net production of juveniles, unit: 1/day}
  nuA: {value: sigma*IA - TC, label: Net production of adults, unit: 1/day}
  muJ: {value: dC + MPJ*PJ/(J + 1), label: Juvenile death rate, unit: 1/day}
  muA: {value: dC + MPA*PA/(A + 1), label: Adult death rate, unit: 1/day}
  nuPJ: sigma*MPJ*J/(J + 1) - TPJ
  nuPA: sigma*MPA*A/(A + 1) - TPA
equations:
  R: delta*(Rmax - R) - Omega
  PJ: (nuPJ - dPJ*bPJ)*PJ
  PA: (nuPA - dPA*bPA)*PA
species:
  PJ: [PJ]
  PA: [PA]

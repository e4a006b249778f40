name: Zooplankton, roach and perch
description: >-
  Roach grow in length as fast as zooplankton allows, and perch eat only the smallest of them. Time is in days, length
  in millimetres, and densities are per litre.
source: >-
  The model of A. M. de Roos and L. Persson (2002), PNAS 99, 12907, in the form and with the values of the example
  PNAS2002 of the package PSPManalysis. They were not checked against the paper. Rmax, the ranges and the initial values
  are ours
variables:
  R: {initial: 3e-4, min: 0, label: Zooplankton, unit: g/L}
  P: {initial: 1e-4, label: Perch, unit: g/L}
parameters:
  Rmax: {value: 1.5e-4, range: [1e-6, 4e-4], label: Maximum zooplankton biomass, unit: g/L, symbol: 'R_\mathrm{max}'}
  mb: {value: 0.01, range: [0.008, 0.1], label: Background mortality of roach, unit: 1/day, symbol: \mu_b}
  delta: {value: 0.01, range: [0.002, 0.05], label: Mortality of perch, unit: 1/day, symbol: \delta}
  rho: {value: 0.1, label: Turnover of zooplankton, unit: 1/day, symbol: \rho}
  lb: {value: 7, label: Length at birth, unit: mm}
  lv: {value: 27, label: Length that is safe from perch, unit: mm}
  lj: {value: 110, label: Length at maturation, unit: mm}
  lm: {value: 300, label: Greatest length, unit: mm}
  omega: {value: 9e-6, label: Mass over cubed length, unit: g/mm³, symbol: \omega}
  Imax: {value: 1e-4, label: Greatest intake over squared length, unit: g/day/mm²}
  Rh: {value: 1.5e-5, label: Half-saturation density of zooplankton, unit: g/L}
  nu: {value: 0.006, label: Growth rate in length, unit: 1/day, symbol: \nu}
  rm: {value: 0.003, label: Greatest fecundity over squared length, unit: 1/day/mm²}
  a: {value: 5000, label: Attack rate of perch}
  Th: {value: 0.1, label: Handling time of perch}
  eps: {value: 0.5, label: Conversion efficiency of perch, symbol: \epsilon}
populations:
  Roach:
    label: roach
    birth: {l: lb}
    stages:
      small: {until: l >= lv}
      juvenile: {until: l >= lj}
      adult: {}
    growth: {l: nu*(lm*f - l)}
    mortality: mb + small*a*P/(1 + a*Th*B)
    fecundity: adult*rm*f*l^2
    initial: 1e-6
definitions:
  f: R/(Rh + R)
  B: {value: 'total(Roach, small*omega*l^3)', label: Small roach, unit: g/L}
  J: {value: 'total(Roach, juvenile*omega*l^3)', label: Larger juveniles, unit: g/L}
  A: {value: 'total(Roach, adult*omega*l^3)', label: Adult roach, unit: g/L}
equations:
  R: rho*(Rmax - R) - total(Roach, Imax*f*l^2)
  P: (eps*a*B/(1 + a*Th*B) - delta)*P
species: {Perch: [P]}

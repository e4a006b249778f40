name: Niche shift in a biomass model
variables:
  R1: {initial: 5, min: 0, label: Juvenile resource}
  R2: {initial: 5, min: 0, label: Adult resource}
  J: {initial: 1, label: Juveniles}
  A: {initial: 1, label: Adults}
parameters: {rho: 0.1, K1: 10, K2: 10, H: 3, M: 1, T: 0.1, sigma: 0.5, z: 0.1, mu: 0.015}
definitions:
  wJ: M*R1/(H + R1)
  wA: M*R2/(H + R2)
  nuJ: sigma*wJ - T
  nuA: sigma*wA - T
  gam: if(nuJ > 0, (nuJ - mu)/(1 - z^(1 - mu/nuJ)), 0)
equations:
  R1: rho*(K1 - R1) - wJ*J
  R2: rho*(K2 - R2) - wA*A
  J: max(nuA, 0)*A + (nuJ - gam - mu)*J
  A: gam*J + (min(nuA, 0) - mu)*A
species:
  Consumer: [J, A]

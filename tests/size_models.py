"""Structured populations that several tests share."""

import yaml

import stagebif

BLOWFLIES = """
parameters: {p: 8, tau: 15, mJ: 0.02, mA: 0.2, A0: 500}
populations:
  Fly:
    stages: {larva: {until: age >= tau}, adult: {}}
    mortality: larva*mJ + adult*mA
    fecundity: adult*p*exp(-A/A0)
    initial: 100
definitions:
  L: total(Fly, larva)
  A: total(Fly, adult)
"""
STUNTED = """
variables: {R: {initial: 2, min: 0}}
parameters: {rho: 1, Rmax: 3, mu: 0.2, lb: 0.1, lj: 0.5, g: 0.5, rm: 20}
populations:
  Fish:
    birth: {l: lb}
    stages: {juvenile: {until: l >= lj}, adult: {}}
    growth: {l: g*(f - l)}
    mortality: mu
    fecundity: adult*rm*f*l^2
definitions:
  f: R/(1 + R)
  area: total(Fish, l^2)
  adults: total(Fish, adult)
equations:
  R: rho*(Rmax - R) - f*area
"""
"""Nobody matures unless R > 1."""


def model(text, **parameters):
    data = yaml.safe_load(text)
    return stagebif.model_from_dict(data | {"parameters": data["parameters"] | parameters})

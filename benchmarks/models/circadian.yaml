name: A circadian oscillator
source: Vilar and others (2002), with the values of BioModels 35
variables:
  A: {initial: 0, min: 0}
  C: {initial: 0, min: 0}
  DA: {initial: 1, min: 0}
  DAp: {initial: 0, min: 0}
  DR: {initial: 1, min: 0}
  DRp: {initial: 0, min: 0}
  MA: {initial: 0, min: 0}
  MR: {initial: 0, min: 0}
  R: {initial: 0, min: 0}
parameters:
  deltaR: 0.2
definitions:
  to_own_gene: A*DA - 50*DAp
  to_repressor_gene: A*DR - 100*DRp
  sequestered: 2*A*R
equations:
  A: 50*MA - A - sequestered - to_own_gene - to_repressor_gene
  C: sequestered - C
  DA: -to_own_gene
  DAp: to_own_gene
  DR: -to_repressor_gene
  DRp: to_repressor_gene
  MA: 50*DA + 500*DAp - 10*MA
  MR: 0.01*DR + 50*DRp - 0.5*MR
  R: 5*MR + C - sequestered - deltaR*R

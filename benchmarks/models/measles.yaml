name: An SEIR infection with seasonal contacts
period: 1
variables:
  S: {initial: 0.06, min: 0}
  E: 0.001
  I: 0.001
parameters: {beta0: 1800, beta1: 0.05, mu: 0.02, alpha: 35.84, gamma: 100}
definitions:
  contacts: beta0*(1 + beta1*cos(2*pi*t))
equations:
  S: mu*(1 - S) - contacts*S*I
  E: contacts*S*I - (mu + alpha)*E
  I: alpha*E - (mu + gamma)*I
species:
  Measles: [E, I]

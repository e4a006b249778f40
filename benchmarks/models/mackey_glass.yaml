name: Blood cell production
source: The form of Mackey and Glass (1977)
variables: {x: 0.5}
parameters: {beta: 2, gamma: 1, n: 10, tau: 1}
equations:
  x: beta*x(t - tau)/(1 + x(t - tau)^n) - gamma*x
species:
  Cells: [x]

name: Competitors that differ a little in their carrying capacities
parameters:
  n: 10
  K: {value: 1, range: [0.5, 2]}
  a: 0.3
variables:
  N[1..n]: 0.1
equations:
  N[i = 1..n]: N[i]*(if(i == 1, K, 1 - 0.02*i) - N[i] - a*(sum(N) - N[i]))
species:
  S[i = 1..n]: ["N[i]"]

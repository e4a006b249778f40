title: Adult roach gain when the smallest are eaten
source: de Roos, Schellekens, van Kooten and Persson (2008); the size-structured model of de Roos and Persson (2002)
caption: >-
  Perch eat only the smallest roach. The survivors find more food and grow (c), so there are far more adults (b). Perch
  can therefore persist at a productivity at which they could not invade (a).
notes:
  - The paper has no such figure. The values are those of an example in PSPManalysis, and the productivity in (c) is ours.
model: roach_perch.yaml
runs:
  enriched: {command: continue, param: Rmax}
  rest: {command: equilibria}
panels:
  a: {run: enriched, show: [P]}
  b: {run: enriched, show: [A]}
  c: {run: rest, picture: cohorts}
layout: [[a, b, c]]
measures:
  adults_alone: {run: rest, table: equilibria, where: {community: Roach}, max: A}
  adults_eaten: {run: rest, table: equilibria, where: {stable: true}, max: A}
  gain: {value: adults_eaten/adults_alone, digits: 3, claim: Predation on the small multiplies the adults by, claimed: "> 1"}
  persists: {run: enriched, table: points, where: {type: LP}, min: Rmax, digits: 4, label: Perch persist from Rmax}
  invades: {run: enriched, table: points, where: {invader: Perch}, min: Rmax, digits: 4, label: Perch invade from Rmax}

title: Two parasitoids on stages of fixed duration
source: de Roos, Schellekens, van Kooten and Persson (2008); its contrast with models structured by age
caption: >-
  The text's question, asked of a host whose stages last fixed times (a). The egg parasitoid P never helps the larval
  parasitoid Q, since it cannot speed up development. But Q helps P in a narrow region: it thins out the crowded adults,
  which then lay more eggs (b). Elsewhere one excludes the other, or the first to arrive wins.
notes:
  - The paper has no such figure. The model has the form of Briggs (1993), and every value is ours.
model: two_parasitoids.yaml
runs:
  plane: {command: diagram, x: aP, y: aQ}
  larvae: {command: continue, param: aQ, range: [0.02, 0.6], without: P}
panels:
  a: {run: plane}
  b: {run: larvae, show: [E], community: [Host, Host+Q]}
layout: [[a, b]]
measures:
  Q_alone:
    {run: plane, table: curves, where: {community: Host, invader: Q}, min: aQ, digits: 4, label: "Alone, Q persists from aQ"}
  Q_beside:
    {run: plane, table: curves, where: {community: Host+P, invader: Q}, min: aQ, digits: 4,
     label: "Beside P, it invades at best from aQ"}
  P_alone:
    {run: plane, table: curves, where: {community: Host, invader: P}, min: aP, digits: 4, label: "Alone, P persists from aP"}
  P_beside:
    {run: plane, table: curves, where: {community: Host+Q, invader: P}, min: aP, digits: 4,
     label: "Beside Q, it invades at best from aP"}
  together:
    {run: plane, table: shares, where: {stable: Host+P+Q}, count: rows, label: Regions in which only both together are stable}

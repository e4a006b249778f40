title: Predation can change who persists
source: Gotelli, A Primer of Ecology, chapter 5; figure 5.10
caption: >-
  A predator that is the better competitor wins either way (a). One that is the worse competitor would be excluded, and
  predation lets it coexist (b): the stable point moves from K2 to the crossing of the dashed isoclines.
notes:
  - The book's figure is a sketch, so every value is our choice.
  - The book calls panel b a change from case 1 to case 3. With species 1 as the predator it is from case 2.
model: competition_igp.yaml
runs:
  better_without:
    {label: without predation, set: {alpha: 0.6, beta: 1.2, gamma: 0, delta: 0},
     <<: &tall {command: phase, x-range: [0, 120], y-range: [0, 520], arrows: none}}
  better_with: {label: with predation, set: {alpha: 0.6, beta: 1.2}, <<: *tall}
  worse_without:
    {label: without predation, set: {gamma: 0, delta: 0},
     <<: &square {command: phase, x-range: [0, 150], y-range: [0, 110], arrows: none}}
  worse_with: {label: with predation, <<: *square}
panels:
  a: {run: [better_without, better_with]}
  b: {run: [worse_without, worse_with]}
layout: [[a, b]]
measures:
  better:
    {run: [better_without, better_with], where: {stable: true}, list: community,
     claim: A better competitor that is the predator wins either way, claimed: N1}
  worse_before:
    {run: worse_without, where: {stable: true}, list: community,
     claim: "Panel b starts from case 1; stable without predation", claimed: N1,
     remark: "A slip in the number: the predator is the one excluded, as the prose says."}
  worse_after:
    {run: worse_with, where: {stable: true}, list: community,
     claim: A worse competitor that is the predator can coexist, claimed: N1+N2}
  N1_star: {run: worse_with, where: {stable: true}, first: N1, label: Species 1 at coexistence}
  N2_star: {run: worse_with, where: {stable: true}, first: N2, label: Species 2 at coexistence}

title: Predators whose diets overlap by 30%
source: de Roos, Schellekens, van Kooten and Persson (2008); reported without a figure
caption: >-
  Figure 3 for model I when each predator also takes the other stage. PA gains a zone of its own, with an Allee effect,
  and PJ still extends its range (a). If a predator saturates on both stages together, that help all but vanishes (b).
notes:
  - >-
    The paper gives no equations for this variant, so both models are our reconstructions. Only the one with a
    functional response for each stage agrees with its text. The windows are our choice.
model: overlap.yaml
runs:
  plane: {command: diagram, x: dPJ, x-range: [0, 18], y: dPA, y-range: [0, 8]}
  PA_only: {command: continue, param: dPA, range: [0, 8], without: PJ}
  PJ_only: {command: continue, param: dPJ, range: [0, 18], without: PA}
  shared: {command: diagram, model: overlap_shared.yaml, x: dPJ, x-range: [0, 18], y: dPA, y-range: [0, 10]}
  shared_PA_only: {command: continue, model: overlap_shared.yaml, param: dPA, range: [0, 10], without: PJ}
panels:
  a: {run: plane, title: A response for each stage}
  b: {run: shared, title: One shared response}
layout: [[a, b]]
measures:
  PA_alone:
    {run: PA_only, where: {community: C+PA}, max: dPA, digits: 4,
     claim: "Overlap: PA persists alone at background mortality; up to dPA", claimed: "> 1"}
  PA_invades: {run: PA_only, table: points, where: {community: C, invader: PA}, max: dPA, digits: 4, label: "A rare PA invades C only up to dPA (the Allee effect)"}
  PJ_alone:
    {run: PJ_only, where: {community: C+PJ}, max: dPJ, digits: 4,
     claim: "Overlap: PJ persists alone at background mortality; up to dPJ", claimed: "> 1",
     remark: At background mortality its equilibrium is unstable.}
  PJ_stable_from: {run: PJ_only, table: points, where: {type: H}, max: dPJ, digits: 4, label: C+PJ is unstable below dPJ}
  PA_helped:
    {run: plane, table: curves, where: {community: C+PJ, invader: PA}, max: dPA, digits: 3,
     claim: "Overlap: PJ still helps; beside it PA invades up to dPA", claimed: "> PA_alone"}
  shared_PA_alone:
    {run: shared_PA_only, where: {community: C+PA}, max: dPA, digits: 3, label: "Shared response: PA persists alone up to dPA"}
  shared_PA_helped:
    {run: shared, table: curves, where: {community: C+PJ, invader: PA}, max: dPA, digits: 3,
     label: "Shared response: beside PJ, PA invades up to dPA"}
  shared_help:
    {value: shared_PA_helped/shared_PA_alone, digits: 3, claimed: about PA_helped/PA_alone,
     claim: "Overlap with a shared response: PJ helps as much; the factor on PA's greatest dPA",
     remark: The help all but vanishes.}

title: One predator at a time
source: de Roos, Schellekens, van Kooten and Persson (2008); figure 2
caption: >-
  Left, model I with PJ; right, model II with PA. The stage that is not eaten is hump-shaped, and rises above the least
  biomass that covers the other predator's maintenance.
notes:
  - The ranges are our choice. The other predator is kept out by a high death rate.
runs:
  one: {command: continue, model: model1.yaml, param: dPJ, range: [0, 16], set: {dPA: 5}, extrema: A}
  two: {command: continue, model: model2.yaml, param: dPA, range: [0, 16], set: {dPJ: 16}, extrema: J}
  # Negative death rates show how far each is from persisting alone.
  one_alone: {command: continue, model: model1.yaml, param: dPA, range: [-9, 5], without: PJ}
  two_alone: {command: continue, model: model2.yaml, param: dPJ, range: [-9, 5], without: PA}
  # Without mortality the other predator invades just where its food passes the line.
  one_line: {command: continue, model: model1.yaml, param: dPJ, range: [0, 16], set: {dPA: 0}}
  two_line: {command: continue, model: model2.yaml, param: dPA, range: [0, 16], set: {dPJ: 0}}
panels:
  a:
    {run: one, title: Model I, show: [J, A], community: [C, C+PJ], y-label: Consumers (g/volume),
     lines: {least for the other predator: TPA/(sigma*MPA - TPA)}}
  b:
    {run: two, title: Model II, show: [J, A], community: [C, C+PA], y-label: Consumers (g/volume),
     lines: {least for the other predator: TPJ/(sigma*MPJ - TPJ)}}
  c: {run: one, show: [PJ], community: [C, C+PJ]}
  d: {run: two, show: [PA], community: [C, C+PA]}
layout: [[a, b], [c, d]]
heights: [50, 38]
measures:
  A_peak: {run: one, table: points, where: {type: MAX, community: C+PJ}, max: A, digits: 3, label: "Model I: the peak of A"}
  A_enough_from:
    {run: one_line, table: points, where: {community: C+PJ, invader: PA}, min: dPJ, digits: 4,
     label: "Model I: A is above the line from dPJ"}
  A_enough_to:
    {run: one_line, table: points, where: {community: C+PJ, invader: PA}, max: dPJ, digits: 4,
     label: "Model I: A is above the line up to dPJ"}
  PJ_ends: {run: one, table: points, where: {invader: PJ}, max: dPJ, label: "Model I: PJ ends at dPJ"}
  J_peak: {run: two, table: points, where: {type: MAX, community: C+PA}, max: J, digits: 3, label: "Model II: the peak of J"}
  J_enough_to:
    {run: two_line, table: points, where: {community: C+PA, invader: PJ}, max: dPA, digits: 4,
     label: "Model II: J is above the line up to dPA"}
  PA_ends: {run: two, table: points, where: {invader: PA}, max: dPA, label: "Model II: PA ends at dPA"}
  PA_alone:
    {run: one_alone, where: {community: C+PA}, max: dPA, digits: 3,
     claim: "Model I: PA alone fails even without mortality; it would need dPA", claimed: "< 0"}
  PJ_alone:
    {run: two_alone, where: {community: C+PJ}, max: dPJ, digits: 2,
     claim: "Model II: PJ alone fails even without mortality; it would need dPJ", claimed: "< 0"}
  lets_in:
    {value: J_enough_to/PA_ends, digits: 2,
     claim: "Model II: PA lets PJ in over nearly all its range; the share is", claimed: about 1}

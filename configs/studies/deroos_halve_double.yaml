title: The helped predator's highest death rate, with each parameter halved and doubled
source: de Roos, Schellekens, van Kooten and Persson (2008); reported without a figure
caption: >-
  The highest death rate, as a multiple of the background rate, at which the helped predator has an equilibrium alone,
  and at which it can invade beside the other predator, given that one's most helpful death rate. A negative value
  means failure even without mortality, and "none" that the consumer itself dies out.
notes:
  - >-
    The paper says that halving or doubling changes nothing in kind. Taken literally its equations disagree: some changes
    kill the consumer, some end the help, and in model II some let PJ persist alone.
runs:
  one_alone:
    <<: &each {command: sweep, halve-double: true, vary: [Rmax, delta, sigma, z, MC, MPJ, MPA, TC, TPJ, TPA, dC]}
    model: model1.yaml
    without: PJ
    analysis: {command: continue, param: dPA, range: [-19, 10]}
  one:
    <<: *each
    model: model1.yaml
    set: {dPA: 1000}  # keeps PA out
    analysis: {command: continue, param: dPJ, range: [0, 50], extrema: invasion_PA}
  two_alone:
    <<: *each
    model: model2.yaml
    without: PA
    analysis: {command: continue, param: dPJ, range: [-19, 30]}
  two:
    <<: *each
    model: model2.yaml
    set: {dPJ: 1000}
    analysis: {command: continue, param: dPA, range: [0, 50], extrema: invasion_PJ}
panels:
  table: {measures: [PA_alone, PA_helped, PJ_alone, PJ_helped]}
measures:
  PA_alone:
    {run: one_alone, where: {community: C+PA}, max: dPA, by: &change [changed, factor], digits: 3,
     label: "Model I: PA alone"}
  # A rare predator breaks even at its own death rate plus its invasion rate, whose maximum is a row of its branch.
  PA_helped:
    {run: one, where: {community: C+PJ}, max: dPA + invasion_PA/bPA, by: *change, digits: 2,
     label: "Model I: PA with PJ"}
  PJ_alone:
    {run: two_alone, where: {community: C+PJ}, max: dPJ, by: *change, digits: 3,
     label: "Model II: PJ alone"}
  PJ_helped:
    {run: two, where: {community: C+PA}, max: dPJ + invasion_PJ/bPJ, by: *change, digits: 2,
     label: "Model II: PJ with PA"}
  changes: {run: one, table: sets, if: factor != 1, count: set, label: Changes made to each model}
  fatal:
    {run: one, table: sets, where: {outcome: none (no species)}, count: set,
     claim: Halving or doubling changes nothing in kind; changes that kill the consumer, claimed: 0}
  still_helped_one:
    {run: one, where: {community: C+PJ}, if: factor != 1 and dPA + invasion_PA/bPA > 0, count: set,
     claim: "Model I: halving or doubling changes nothing in kind; changes that leave PA able to invade beside PJ",
     claimed: = changes}
  still_helped_two:
    {run: two, where: {community: C+PA}, if: factor != 1 and dPJ + invasion_PJ/bPJ > 0, count: set,
     claim: "Model II: halving or doubling changes nothing in kind; changes that leave PJ able to invade beside PA",
     claimed: = changes}
  alone_two:
    {run: two_alone, where: {community: C+PJ}, if: dPJ > 0, count: set,
     claim: "Model II: halving or doubling changes nothing in kind; changes that let PJ persist alone", claimed: 0,
     remark: PA still widens its range in each.}

title: Models I and II by size, beside their stage versions
source: de Roos, Schellekens, van Kooten and Persson (2008); its claim that stages stand for sizes
caption: >-
  With a continuous size distribution (b, d) the equilibria are those of the stage models (a, c), and so is every
  invasion threshold. Their stability is not: the Hopf points lie elsewhere, and cohorts drive cycles of their own.
notes:
  - The paper has no such figure. The size-structured equations are our reading of its derivation, with its values.
runs:
  stages1: {command: continue, model: model1.yaml, param: dPJ}
  sizes1: {command: continue, model: model1_sizes.yaml, param: dPJ}
  stages2: {command: continue, model: model2.yaml, param: dPA}
  sizes2: {command: continue, model: model2_sizes.yaml, param: dPA}
panels:
  a: {run: stages1, show: [A], title: Model I by stage}
  b: {run: sizes1, show: [A], title: Model I by size}
  c: {run: stages2, show: [J], title: Model II by stage}
  d: {run: sizes2, show: [J], title: Model II by size}
layout: [[a, b], [c, d]]
measures:
  thresholds_stages1: {run: stages1, table: points, where: {type: BP}, sum: dPJ}
  thresholds_sizes1: {run: sizes1, table: points, where: {type: BP}, sum: dPJ}
  same1:
    {value: thresholds_sizes1/thresholds_stages1, digits: 7, claimed: about 1,
     claim: "Model I has the same thresholds by size; their sum, over that by stage, is"}
  thresholds_stages2: {run: stages2, table: points, where: {type: BP}, sum: dPA}
  thresholds_sizes2: {run: sizes2, table: points, where: {type: BP}, sum: dPA}
  same2:
    {value: thresholds_sizes2/thresholds_stages2, digits: 7, claimed: about 1,
     claim: "Model II has the same thresholds by size; their sum, over that by stage, is"}
  hopf_stages1: {run: stages1, table: points, where: {type: H}, count: rows, label: Hopf points of model I by stage}
  hopf_sizes1: {run: sizes1, table: points, where: {type: H}, count: rows, label: Hopf points of model I by size}
  hopf_stages2: {run: stages2, table: points, where: {type: H}, count: rows, label: Hopf points of model II by stage}
  hopf_sizes2: {run: sizes2, table: points, where: {type: H}, count: rows, label: Hopf points of model II by size}

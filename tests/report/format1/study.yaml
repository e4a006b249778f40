title: Enrichment
model: prey.yaml
runs:
  rest: {command: equilibria}
measures:
  prey: {where: {stable: true}, max: R, claim: The predator sets the level of its prey, claimed: 0.667}

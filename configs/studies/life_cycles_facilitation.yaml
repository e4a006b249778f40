title: Does a predator of juveniles still help a predator of adults?
source: Our own models; the question of the first two texts, for a yearly census and a yearly breeding season
caption: >-
  Left, a matrix model; middle, model I with one breeding season a year. In both, thinning the juveniles raises the
  adults, and the predator of adults then lives where it could not alone. Right, the flour beetle, whose larvae do not
  hold back each other's growth: there the adults only lose.
notes:
  - The matrix model and all its values are ours. So are the store of offspring and the season of 90 days in model I.
  - The flour beetle has no predators, so its larvae are thinned directly. Its adults die at mua = 0.5, our choice.
  - In panel b the lines are the state just after breeding, and the bands its range through the year.
runs:
  census: {command: continue, model: two_stage.yaml, param: dQ, without: P, extrema: A}
  census_plane: {command: diagram, model: two_stage.yaml, x: dQ, y: dP, y-range: [0.02, 0.5], facilitation: "P:Q"}
  season: {command: continue, model: seasonal_biomass.yaml, param: dPJ, without: PA, extrema: A}
  season_both: {command: continue, model: seasonal_biomass.yaml, param: dPJ, facilitation: "PA:PJ"}
  beetle: {command: continue, model: flour_beetle.yaml, param: mul, set: {mua: 0.5}, extrema: A}
panels:
  a: {run: census, title: Matrix model, show: [A], community: [C, C+Q]}
  b: {run: season, title: Breeding season, show: [A], community: [C, C+PJ]}
  c: {run: beetle, title: Flour beetle, show: [A], community: [Beetle]}
  d: {run: census_plane}
  e: {run: season_both, show: [PA], community: [C+PJ, C+PJ+PA]}
layout: [[a, b, c], [d, e, e]]
heights: [42, 52]
measures:
  census_alone: {run: census, where: {community: C}, max: A, digits: 3, label: "Matrix model: adults without predators"}
  census_peak:
    {run: census, table: points, where: {type: MAX, community: C+Q}, max: A, digits: 3,
     claim: "Matrix model: adults rise when juveniles are eaten; their peak is", claimed: "> census_alone"}
  P_alone:
    {run: census_plane, table: curves, where: {community: C, invader: P}, max: dP, digits: 3,
     label: "Matrix model: P alone persists up to dP"}
  P_helped:
    {run: census_plane, table: curves, where: {community: C+Q, invader: P}, max: dP, digits: 3,
     claim: "Matrix model: beside Q, P invades up to dP", claimed: "> P_alone"}
  season_alone:
    {run: season, where: {community: C}, max: A_mean, digits: 3, label: "Breeding season: mean adults without predators"}
  season_peak:
    {run: season, where: {community: C+PJ}, max: A_mean, digits: 3,
     claim: "Breeding season: adults rise when juveniles are eaten; their highest mean is", claimed: "> season_alone"}
  PA_alone:
    {run: season_both, where: {community: C}, max: invasion_PA, digits: 3,
     claim: "Breeding season: PA cannot invade alone; its rate is", claimed: "< 0"}
  PA_helped:
    {run: season_both, where: {community: C+PJ}, max: invasion_PA, digits: 3,
     claim: "Breeding season: PA invades beside PJ; its highest rate is", claimed: "> 0"}
  beetle_peak:
    {run: beetle, where: {community: Beetle}, max: A, report: mul, digits: 2,
     claim: "Flour beetle: adults rise when larvae die; they are most at mul", claimed: "> 0"}

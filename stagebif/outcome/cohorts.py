"""The table of the life history at each equilibrium."""

from stagebif.model.spec import Model
from stagebif.outcome.declaration import DeclaredTable, Own, UserParameters


class IndividualStates(UserParameters):
    """Empty in the rows of a population that has no such state."""

    def possible(self, model: Model) -> list[str]:
        return [*model.parameter_names, *(state for each in model.populations for state in each.states)]


class CohortTable(DeclaredTable, name="cohorts"):
    id: Own[int]
    population: Own[str]
    age: Own[float]
    user: IndividualStates
    stage: Own[str]
    survival: Own[float]
    density: Own[float]

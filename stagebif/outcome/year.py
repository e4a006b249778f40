"""The table of the seasonal solutions' course through one period."""

from stagebif.outcome.declaration import DeclaredTable, Own, UserStates


class YearTable(DeclaredTable, name="year"):
    id: Own[int]
    t: Own[float]
    user: UserStates

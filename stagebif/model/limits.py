"""The largest input that is read. Each limit lies well above real use, and is checked before the work it bounds."""

FILE_BYTES = 64 * 2**20
"""Any text file, such as SBML or observations."""
YAML_CHARACTERS = 4 * 2**20
YAML_DEPTH = 32
YAML_ENTRIES = 300_000
"""Keys and values, with every alias written out."""
EXPRESSION_CHARACTERS = 500_000
EXPRESSION_DEPTH = 100
"""Brackets, calls and powers inside one another; the parser recurses on them."""
TERMS = 8_000_000
"""Names, numbers and operations, with every function, sum and index range written out."""
FRAME_TERMS = 10
"""What each term of a sum and each call of the user's functions adds to that, for the time it takes to set up."""
VARIABLES = 200_000
"""Also the most parameters, and the most definitions."""
SPECIES = 60
"""So that a community fits the bits of one integer."""
TABLE_CELLS = 5_000_000
"""In a sheet of a workbook, where empty ones take no room in the file."""
LAG = 100
"""Steps of a map's delay."""
POPULATIONS, INDIVIDUAL_STATES, STAGES, TOTALS = 6, 6, 16, 40
"""With structure: populations, the states and stages of each, and the totals of all. Their matrices are dense."""

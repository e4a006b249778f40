"""The tolerances that the solvers share. Each follows from rounding, or from the corrector's tolerance.

Lengths are in scaled coordinates, in which an unknown's own size is about 1. A tolerance that only one module needs
stays in that module.
"""

import sys

_EPSILON = sys.float_info.epsilon

ROUNDING = 1e-13
"""A residual this small beside the terms that make it up is zero: some 500 units in the last place."""
LOST = ROUNDING / 10
"""An eigenvalue this small beside the largest is lost in rounding."""
DIFFERENCE = _EPSILON ** (1 / 3)
"""The relative step at which a central difference loses as much to rounding as to truncation."""

CLOSE = 1e-7
"""The corrector's last step. Newton's method squares it, which leaves an error near rounding."""
TIGHT = 100 * ROUNDING
"""The last step for located points, whose tangent must be exact too."""
ACCURACY = 10 * CLOSE
"""Of every state that is reported. The verifier holds them to it, and a root that is less certain is singular."""
SINGULAR_REACH = 1e3 * CLOSE
"""How near Newton's method gets to a singular solution: about the cube root of rounding, as at a pitchfork."""

"""The sizes of an orbit and the errors of its mesh. `coordinates` holds the typical sizes, then 1 for each log."""

from __future__ import annotations

import math

from stagebif.kernels.loading import Kernel
from stagebif.kernels.primitives import Matrix, Stack, Vector, index
from stagebif.kernels.tableaus import COEFFICIENTS, DEGREE

SIZE, SWING, UNIT, ERROR_SCALE = range(4)
"""The measures of each coordinate. Its unit is the change, all along an orbit, that counts as one unit of length."""

_NODE_UNIT = 0.3  # of its size
_SMALL_SWING = 0.05  # below this the unit of length stops shrinking with the orbit, so a step can pass a Hopf point
_QUIET = 1e-2  # a coordinate that swings less than this, beside the liveliest, is measured as if it swung so much
_ERROR_CONSTANT = 4e-5  # collocation at Gauss points is out by this times h⁵ times the fifth derivative


def measure(z: Vector, nodes: int, coordinates: Matrix, out: Matrix) -> None:
    """An error is taken relative to its coordinate's swing, or for a population to its own size."""
    n, liveliest = coordinates.shape[1], 0.0
    for a in range(n):
        high = low = z[a]
        for i in range(nodes):
            value = z[index(i * n + a)]
            high, low = value if value > high else high, value if value < low else low
        swing = out[SWING, a] = high - low
        size = out[SIZE, a] = max(
            (swing if coordinates[1, a] else max(abs(high + low), 2 * swing)) / 2, coordinates[0, a]
        )
        liveliest = max(liveliest, swing / size)
    for a in range(n):
        out[UNIT, a] = _NODE_UNIT * out[SIZE, a] * min(max(4 * liveliest, _SMALL_SWING), 1.0)
        scale = max(out[SWING, a], out[SIZE, a] * (_QUIET * liveliest + 1e-9))
        out[ERROR_SCALE, a] = min(scale, 2.0) if coordinates[1, a] else scale


def indicate(z: Vector, widths: Vector, measures: Matrix, out: Vector) -> None:
    """The fifth root of each interval's error, which is in proportion to its width.

    The fifth derivative is estimated from the jumps in the fourth (de Boor 1974).
    """
    n, count = measures.shape[1], len(widths)
    for j in range(count):
        out[j] = 0
    for j in range(count):
        after = j + 1 if j + 1 < count else 0
        beyond, square = after + 1 if after + 1 < count else 0, 0.0
        here, there = widths[j] * widths[j], widths[after] * widths[after]
        for a in range(n):
            own = COEFFICIENTS[DEGREE, DEGREE] * z[DEGREE * after * n + a]
            following = COEFFICIENTS[DEGREE, DEGREE] * z[DEGREE * beyond * n + a]
            for k in range(DEGREE):
                own += COEFFICIENTS[DEGREE, k] * z[(DEGREE * j + k) * n + a]
                following += COEFFICIENTS[DEGREE, k] * z[(DEGREE * after + k) * n + a]
            jump = 24 * (following / (there * there) - own / (here * here)) / measures[ERROR_SCALE, a]
            square += jump * jump
        density = math.pow(math.sqrt(square) * 2 * _ERROR_CONSTANT / (widths[j] + widths[after]), 0.2)
        out[j] += widths[j] * density / 2
        out[after] += widths[after] * density / 2


@Kernel
def survey(z: Matrix, widths: Matrix, coordinates: Matrix, measures: Stack, indicators: Matrix) -> int:
    """Both for each row of nodes. Without widths there are no indicators."""
    for lane in range(len(z)):
        measure(z[lane], z.shape[1] // coordinates.shape[1], coordinates, measures[lane])
        indicate(z[lane], widths[lane], measures[lane], indicators[lane])
    return 0

"""Do small dense linear algebra without allocating."""

import math

from svlab.numerics.arrays import Floats
from svlab.numerics.compile import kernel
from svlab.numerics.random import Stream, normal


@kernel
def cholesky(matrix: Floats) -> bool:
    """Overwrite the lower triangle with its Cholesky factor. Return False if it is not positive definite."""
    for row in range(len(matrix)):
        for column in range(row + 1):
            rest = matrix[row, column]
            for k in range(column):
                rest -= matrix[row, k] * matrix[column, k]
            if column < row:
                matrix[row, column] = rest / matrix[column, column]
            elif rest > 0.0:
                matrix[row, row] = math.sqrt(rest)
            else:
                return False
    return True


@kernel
def draw_gaussian(stream: Stream, precision: Floats, shift: Floats) -> bool:
    """Overwrite `shift` with a draw from the density proportional to exp(shift'x - x'precision x / 2).

    The lower triangle of `precision` is read, and overwritten with its factor. If it is not positive
    definite, nothing is drawn and the result is False.
    """
    if not cholesky(precision):
        return False
    size = len(shift)
    for row in range(size):
        for k in range(row):
            shift[row] -= precision[row, k] * shift[k]
        shift[row] /= precision[row, row]
    for row in range(size - 1, -1, -1):
        shift[row] += normal(stream)
        for k in range(row + 1, size):
            shift[row] -= precision[k, row] * shift[k]
        shift[row] /= precision[row, row]
    return True

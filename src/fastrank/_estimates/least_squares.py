"""The triangular factor of a data matrix, read some rows at a time, and the columns that it shows to be collinear."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastrank._support.batches import Shape, members
from fastrank._support.sample import Columns
from fastrank.linalg._metric import whitener

COLLINEAR = 1e-9  # A column is collinear if earlier ones leave less than this share of its length.
_WELL_CONDITIONED = 1e4  # The largest variance inflation at which moments still give eleven digits.
_NUMBERS_PER_BLOCK = 1 << 16


class Design(NamedTuple):
    """Columns side by side, after a constant if there is one. They stay the caller's arrays.

    Where there is a constant, each column is measured from its first row, so that a large level costs no digits.
    """

    parts: tuple[Columns, ...]
    constant: bool
    batch_shape: Shape

    @property
    def nobs(self) -> int:
        return self.parts[0].values.shape[-2]

    @property
    def width(self) -> int:
        return self.constant + sum(part.width for part in self.parts)

    def blocks(self) -> Iterator[tuple[slice, np.ndarray]]:
        size = max(_NUMBERS_PER_BLOCK // (self.width * max(math.prod(self.batch_shape), 1)), 4 * self.width, 32)
        for start in range(0, self.nobs, size):
            rows = slice(start, min(start + size, self.nobs))
            block, place = np.ones((*self.batch_shape, rows.stop - start, self.width)), int(self.constant)
            for part in self.parts:
                origin = part.values[..., :1, :] if self.constant else 0.0
                np.subtract(part.values[..., rows, :], origin, out=block[..., place : place + part.width])
                place += part.width
            yield rows, block

    def member(self, place: int) -> "Design":
        parts = (
            part._replace(values=members(part.values, 2, self.batch_shape, place, place + 1)[0]) for part in self.parts
        )
        return Design(tuple(parts), self.constant, ())

    def locate(self, column: int) -> tuple[Columns, int]:
        """The argument that holds a column, and its place there."""
        column -= self.constant
        for part in self.parts:
            if column < part.width:
                break
            column -= part.width
        return part, column

    def describe(self, column: int, beside: Columns) -> str:
        if column < self.constant:
            return "the constant"
        part, j = self.locate(column)
        label = repr(part.given_names[j]) if part.given_names else part.label(j)
        return label if part is beside else f"{label} of {part.argument}"


def triangular_factor(design: Design) -> np.ndarray:
    """Upper triangular R with R'R = D'D. It is NaN for data that are not finite.

    Moments are fastest but square the condition number, so Householder's method takes over where that matters.
    """
    with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
        moments = np.asarray(sum(block.mT @ block for _, block in design.blocks()))
        white, status = whitener(moments)
        sizes = moments.diagonal(axis1=-2, axis2=-1)
        inflation = (np.square(white).sum(axis=-2) * sizes).max(axis=-1)
        easy = (status == 0) & (inflation < _WELL_CONDITIONED) & (sizes.min(axis=-1) > 1e-280)
        factor = np.triu(white @ moments)
        if not easy.all():
            hard = np.zeros_like(moments[~easy])
            for _, block in design.blocks():
                hard = np.linalg.qr(np.concatenate([hard, block[~easy]], axis=-2), mode="r")
            factor[~easy] = hard * np.copysign(1, hard.diagonal(axis1=-2, axis2=-1))[..., None]
    return factor


def column_lengths(factor: np.ndarray) -> np.ndarray:
    return np.hypot.reduce(factor, axis=-2, initial=0)


def collinear_columns(design: Design, factor: np.ndarray) -> np.ndarray:
    """Which columns the earlier ones explain. Past the first of them, the answer is not to be trusted."""
    with np.errstate(invalid="ignore"):
        bound = COLLINEAR * column_lengths(factor)
        if design.constant:  # What is left may also be the rounding error of a large level.
            origins = [np.broadcast_to(p.values[..., 0, :], (*design.batch_shape, p.width)) for p in design.parts]
            bound[..., 1:] += 1e-15 * factor[..., :1, 0] * np.abs(np.concatenate(origins, axis=-1))
        return factor.diagonal(axis1=-2, axis2=-1) <= bound


def explain_collinearity(design: Design, factor: np.ndarray, column: int) -> str:
    """ "x: column 'b' is a linear combination of 'a' and the constant", for one design and its first such column."""
    part, j = design.locate(column)
    lengths = column_lengths(factor)
    weights = np.linalg.solve(factor[:column, :column], factor[:column, column]) if column else np.zeros(0)
    used = np.abs(weights) * lengths[:column] > 1e-6 * lengths[column]
    if design.constant:  # Undo the shift to the first row.
        first = np.concatenate([[1.0], *(piece.values[0] for piece in design.parts)])
        terms = np.append(-weights[1:] * first[1:column], [weights[0], first[column]])
        used[0] = abs(terms.sum()) > 1e-6 * np.abs(terms).max()
    names = [design.describe(int(i), part) for i in np.flatnonzero(used)]
    if design.constant and used[0]:
        names = [*names[1:], names[0]]
    if len(names) > 8:
        names[6:] = [f"{len(names) - 6} more"]
    subject = f"{part.argument}: {part.label(j)}"
    if not names or names == ["the constant"]:
        return f"{subject} is {'constant' if names else 'zero'} in every row"
    return f"{subject} is a linear combination of {', '.join(names[:-1])}{' and ' * (len(names) > 1)}{names[-1]}"

"""A guess at the optimal vertex, for when it is far from the last one.

A few interior-point steps on the likely columns name its variables and rows. The guess proves
nothing: quantreg goes on from it, and the certificate decides.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

from hetqr_r._lp.problem import Columns, Regression
from hetqr_r._lp.vertex import Basis, CheckLoss, Vertex
from hetqr_r._types import Floats, Indices, Mask

_SIDES = np.array([[1.0], [-1.0]])
_MOST_STEPS = 60
_FREE = 1e-6  # the price of an unpenalised column, whose dual must have some room
_DAMPING = 0.99
# Duality gaps a row: idle columns leave below the first, and none is admitted below the second.
_SETTLED, _CLOSED, _FINE = 1e-2, 5e-4, 1e-4
_IDLE = 0.9  # of its price, for a column's gradient
_DOUBTFUL = 20


class Guess(NamedTuple):
    basis: Basis
    released: Indices  # the places in it of the rows that are most in doubt
    entering: Indices  # likewise, the variables outside it


def guesses(vertex: Vertex, penalties: Floats, gradient: Floats, band: int) -> Iterator[Guess]:
    """Ever finer guesses, from a vertex and its gradient. About `band` rows may change sides."""
    loss, near = _near(vertex, band)
    variables, coef = vertex.basis.variables, vertex.coef
    columns, prices = loss.data.columns, np.maximum(penalties, _FREE)
    point = _Interior(loss, variables, prices, coef)
    point.admit(np.setdiff1d(np.flatnonzero(penalties == 0), variables), 0 * gradient)
    point.admit(_violators(point, gradient / prices), 0 * gradient)
    priced, aim = point.gap, _FINE
    for _ in range(_MOST_STEPS):
        if not point.step():
            break
        if point.gap < aim and point.imbalance < 1:
            yield _heaviest(point, near)
            aim = point.gap / 5
        if _CLOSED < point.gap < priced / 2:
            gradient = columns @ point.dual
            if point.gap < _SETTLED:
                point.dismiss(np.abs(gradient / prices)[point.variables] < _IDLE)
            point.admit(_violators(point, gradient / prices), gradient)
            priced = point.gap
    yield _heaviest(point, near)


def _near(vertex: Vertex, band: int) -> tuple[CheckLoss, Indices]:
    """The rows near the fit, then one for all those far above it and one for those far below."""
    loss, n = vertex.loss, vertex.loss.data.n
    if 2 * band > n:
        return loss, np.arange(n)
    near = np.argpartition(np.abs(vertex.residual), band)[:band]
    sides = np.array([vertex.residual > 0, vertex.residual < 0])
    sides[:, near] = False
    sides = sides[sides.any(axis=1)]
    shares = (sides * loss.data.weights).T / (sides @ loss.data.weights)
    columns = _Globbed(loss.data.columns, near, shares)
    y = np.append(loss.y[near], loss.y @ shares)
    lower, upper = (np.append(bound[near], sides @ bound) for bound in (loss.lower, loss.upper))
    return CheckLoss(Regression(columns, y, upper - lower), y, lower, upper), near


@dataclass(frozen=True)
class _Globbed:
    """Columns on the `near` rows, then their means over each group of far rows."""

    whole: Columns
    near: Indices
    shares: Floats  # rows × groups

    def __len__(self) -> int:
        return len(self.whole)

    def __getitem__(self, variables: Indices) -> Floats:
        block = self.whole[variables]
        return np.hstack([block.take(self.near, axis=1), block @ self.shares])

    def __matmul__(self, vector: Floats) -> Floats:
        spread = self.shares @ vector[len(self.near) :]
        spread[self.near] = vector[: len(self.near)]
        return self.whole @ spread


def _violators(point: "_Interior", tightness: Floats) -> Indices:
    tightness = np.abs(tightness)
    tightness[point.variables] = 0
    worst = np.flatnonzero(tightness > 1)
    return worst[np.argsort(-tightness[worst])][: 30 + len(point.variables) // 4]


class _Interior:
    """Mehrotra's method on the dual, in which each column's penalty is one more row.

    `room` is the dual's distance from its lower and its upper bound, and `parts` are the
    residual's negative and positive part. At the optimum their products are zero.
    """

    def __init__(self, loss: CheckLoss, variables: Indices, prices: Floats, coef: Floats) -> None:
        self._loss, self._prices, self._n = loss, prices, loss.data.n
        self.variables, self.columns = variables, loss.data.columns[variables].astype(np.float32)
        self._room = np.hstack([[-loss.lower, loss.upper], [prices[variables]] * 2])
        residual = np.append(loss.y - coef @ self.columns, -coef)
        slack = 0.1 * np.abs(residual[: self._n]).mean() / self._room.sum(axis=0) + 1e-9
        self._parts = np.maximum([-residual, residual], 0) + slack
        self.imbalance = np.inf  # of the dual, which admitting columns upsets

    @property
    def gap(self) -> float:
        return float(np.vdot(self._room, self._parts)) / self._n

    @property
    def dual(self) -> Floats:
        return np.asarray(self._room[0, : self._n] + self._loss.lower)

    @property
    def weight(self) -> Floats:
        """Of each row: large if it is fitted exactly."""
        return np.asarray(1 / (self._parts / self._room).sum(axis=0))

    def admit(self, variables: Indices, gradient: Floats) -> None:
        prices = self._prices[variables]
        room = prices * (1 + _SIDES * np.clip(-gradient[variables] / prices, -0.9, 0.9))
        parts = np.broadcast_to(self.gap * self._n / self._room.size / room.min(axis=0), room.shape)
        self._room, self._parts = np.hstack([self._room, room]), np.hstack([self._parts, parts])
        self.variables = np.append(self.variables, variables)
        self.columns = np.vstack(
            [self.columns, self._loss.data.columns[variables]], dtype=np.float32
        )

    def dismiss(self, unused: Mask) -> None:
        unused &= self._prices[self.variables] > _FREE
        stays = np.append(np.ones(self._n, dtype=bool), ~unused)
        self._room, self._parts = (
            self._room.compress(stays, axis=1),
            self._parts.compress(stays, axis=1),
        )
        self.variables, self.columns = self.variables[~unused], self.columns[~unused]

    def step(self) -> bool:
        n, room, parts, weight, columns = (
            self._n,
            self._room,
            self._parts,
            self.weight,
            self.columns,
        )
        for kind in (np.float32, np.float64)[self.gap < _FINE :]:
            scaled = columns * np.sqrt(weight[:n], dtype=kind)
            normal = blas.get_blas_funcs("syrk", [scaled])(1.0, scaled.T, trans=1)
            normal.flat[:: len(normal) + 1] += weight[n:]
            factorise, solve = lapack.get_lapack_funcs(("potrf", "potrs"), [normal])
            factor, singular = factorise(normal, overwrite_a=True, clean=False)
            if not singular:
                break
        else:
            return False
        dual = room[0] - np.append(-self._loss.lower, self._prices[self.variables])
        self.imbalance = np.abs(columns @ _single(dual[:n]) + dual[n:]).max()
        coef = parts[0, n:] - parts[1, n:]
        residual = np.append(self._loss.y - _single(coef) @ columns, -coef)

        def direction(targets: Floats) -> tuple[Floats, Floats]:
            pull = weight * (residual + (_SIDES * targets / room).sum(axis=0))
            total = pull + dual
            change = solve(factor, columns @ _single(total[:n]) + total[n:])[0].astype(float)
            moved = _SIDES * (pull - weight * np.append(_single(change) @ columns, change))
            return moved, (targets - parts * moved) / room - parts

        def advanced(moves: tuple[Floats, Floats]) -> list[Floats]:
            pairs = zip((room, parts), moves, strict=True)
            return [
                old + move * _DAMPING / max(_DAMPING, (-move / old).max()) for old, move in pairs
            ]

        trial = direction(0 * room)
        centre = (np.vdot(*advanced(trial)) / (self.gap * n)) ** 3 * self.gap * n / room.size
        self._room, self._parts = advanced(direction(centre - trial[0] * trial[1]))
        return True


def _single(vector: Floats) -> NDArray[np.float32]:
    return vector.astype(np.float32)


def _heaviest(point: _Interior, near: Indices) -> Guess:
    """The heaviest rows that are independent. A penalty's row among them zeroes its variable."""
    variables, n, k = point.variables, len(near), len(point.variables)
    weight = np.append(point.weight[:n], point.weight[-k:])
    rows = np.argsort(-weight[:n])[: k + 20]
    table = np.hstack([point.columns[:, rows], np.eye(k)]) * np.append(weight[rows], weight[n:])
    order = [*rows.tolist(), *range(n, n + k)]
    for place, pivot in enumerate(lapack.dgetrf(table.T, overwrite_a=True)[1].tolist()):
        order[place], order[pivot] = order[pivot], order[place]
    chosen = np.sort(order[:k])
    fitted, zero = chosen[chosen < n], chosen[chosen >= n]
    doubtful = min(_DOUBTFUL, 2 + k // 8)
    return Guess(
        Basis(np.sort(np.delete(variables, zero - n)), near[fitted]),
        released=np.argsort(weight[fitted])[:doubtful],
        entering=variables[zero[np.argsort(weight[zero])[:doubtful]] - n],
    )

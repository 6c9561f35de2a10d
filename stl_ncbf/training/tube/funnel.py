"""The first tube around a path: LQR gains, and an ellipsoid that holds all they let the state do.

The ellipsoid is Kurzhanski's outer bound on the reach of the linearised loop.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import expm

from stl_ncbf.arrays import Array
from stl_ncbf.training.session import Abandoned
from stl_ncbf.training.tube import tuning
from stl_ncbf.training.tube.frame import Design, columns, length, transposed
from stl_ncbf.training.tube.linear import Linear
from stl_ncbf.training.tube.path import Path
from stl_ncbf.training.tube.task import DOMAIN, Task


class Funnel:
    def __init__(self, path: Path) -> None:
        self.task, self.path, spline = path.task, path, path.spline
        self.times = np.union1d(spline.times(tuning.FUNNEL_STEPS), spline.centers)
        self.center, self.command = np.split(
            spline.at(self.times).jets(path.coefficients)[:, 0], [self.task.n], 1
        )
        self._steps = np.diff(self.times)
        linear = Linear(self.task, self.times, self.center, self.command)
        self._least, self._weights = np.inf, np.zeros(0)
        self._try(linear, self._ladder(linear))
        random = np.random.default_rng(0)
        for spread in tuning.RETUNING:
            if not self.overlap(self.spread[None]).max(initial=-1) > 0:
                break
            moves = spread * random.normal(size=(tuning.TRIALS, len(self._weights)))
            self._try(linear, self._weights * np.exp(np.vstack([moves, -moves])))

    def _try(self, linear: Linear, weights: Array) -> None:
        """Keeps the best so far. A row holds the error in each state at which the LQR spends its
        effort, and that effort for each input."""
        gains = self._regulators(linear, weights)
        spreads = self.spreads(self.task, gains)
        misfits = np.nan_to_num(self._misfit(gains, spreads), nan=np.inf)
        if misfits[best := misfits.argmin()] <= self._least:
            self._least, self._weights = misfits[best], weights[best]
            self.gain, self.spread = gains[best], spreads[best]

    def design(self) -> Design:
        rows = np.searchsorted(self.times, self.path.spline.centers)
        try:
            shape = np.linalg.inv(np.linalg.cholesky(self.spread[rows]))
        except np.linalg.LinAlgError:
            shape = np.full(1, np.nan)
        if not np.isfinite(shape).all():
            raise Abandoned("no feedback was found that holds the system near the path")
        center, command = np.split(self.path.coefficients, [self.task.n], axis=1)
        return Design(self.task, self.path.spline, columns(center, command, self.gain[rows], shape))

    def _ladder(self, linear: Linear) -> Array:
        task, radius = self.task, self.task.problem.limits.radius
        watched = task.read_by([one.condition for one in self.path.required if one.name != DOMAIN])
        widths = [
            tuning.FIRST_WIDTH * task.units * np.where(watched, 1, k) for k in tuning.UNWATCHED
        ]
        efforts = [self._balance(linear, width) * radius for width in widths]
        return np.array(
            [[*w, *k * e] for w, e in zip(widths, efforts, strict=True) for k in tuning.EFFORTS]
        )

    def _regulators(self, linear: Linear, weights: Array) -> Array:
        """[candidates, times, m, n], by Riccati's recursion."""
        task = self.task
        state_cost, input_cost = (
            part[..., None] ** -2.0 * np.eye(part.shape[1])
            for part in np.split(weights, [task.n], 1)
        )
        both = np.zeros((len(self._steps), task.n + task.m, task.n + task.m))
        both[:, : task.n] = np.concatenate([linear.drift, linear.steering], axis=-1)[:-1]
        held = expm(both * self._steps[:, None, None])[:, : task.n]
        cost, gains = state_cost * self._steps[-1], []
        # The last step is taken many times first, as if the mission went on.
        for k in [-1] * 40 + list(reversed(range(len(held)))):
            (a, b), step = np.split(held[k], [task.n], axis=1), self._steps[k]
            gain = -np.linalg.solve(input_cost * step + b.T @ cost @ b, b.T @ cost @ a)
            closed = a + b @ gain
            cost = (
                step * (state_cost + transposed(gain) @ input_cost @ gain)
                + transposed(closed) @ cost @ closed
            )
            gains.append(gain)
        return np.stack(gains[: -len(held) - 2 : -1], axis=1)

    def _balance(self, linear: Linear, width: Array) -> Array:
        """Shares of the inputs' ranges that move the state about equally fast, the largest 1."""
        strength = (
            length(transposed(linear.steering / width[:, None])).mean(axis=0)
            * self.task.problem.limits.radius
        )
        return np.clip(strength[strength > 0].min(initial=np.inf) / (strength + 1e-300), 0.1, 1.0)

    def spreads(self, task: Task, gains: Array) -> Array:
        """[candidates, times, n, n] Q = (L'L)^-1, under that task's assumptions."""
        problem, n = task.problem, task.n
        linear = Linear(task, self.times, self.center, self.command)
        loops = linear.drift + linear.steering @ gains
        moves = expm(loops[:, :-1] * self._steps[:, None, None])
        turning = np.gradient(gains, self.times, axis=1) + gains @ loops
        noise = np.abs(gains) @ problem.assumptions.state_error
        steady = np.abs(np.gradient(self.command, self.times, axis=0)) + np.abs(
            gains @ linear.pushes
        ).sum(axis=-1)
        coupling = np.abs(gains @ linear.steering)

        corners = task.corners - task.start
        margin = np.add(problem.assumptions.state_error, tuning.THINNEST * task.units)
        elbow = np.diag(tuning.ELBOW * np.array(problem.assumptions.state_error))
        spread = n * (np.cov(corners.T, bias=True, rowvar=True).reshape(n, n) + np.diag(margin**2))
        corners = np.vstack([corners, elbow])
        reach = np.einsum("ci,ij,cj->c", corners, np.linalg.inv(spread), corners).max() ** 0.5
        reach += length(np.abs(np.linalg.inv(np.linalg.cholesky(spread))) @ margin)
        spreads, deviation = [np.tile(spread * (1.1 * reach) ** 2, (len(gains), 1, 1))], noise[:, 0]
        floor = np.diag((tuning.THINNEST * task.units) ** 2)
        for k, step in enumerate(self._steps):
            spread = spreads[-1]
            speed = np.sqrt(
                np.abs(np.einsum("cji,cik,cjk->cj", turning[:, k], spread, turning[:, k]))
            )
            speed += steady[:, k] + np.einsum("cjl,cl->cj", coupling[:, k], deviation)
            deviation = np.minimum(noise[:, k] + linear.delays * speed, 2 * problem.limits.radius)
            pushes = np.broadcast_to(linear.pushes[k], (len(gains), *linear.pushes.shape[1:]))
            jolts = np.concatenate([linear.steering[k] * deviation[:, None], pushes], axis=-1)
            jolts = tuning.FUNNEL_RESERVE * step * (jolts + moves[:, k] @ jolts) / 2
            spread = (
                moves[:, k] @ spread @ transposed(moves[:, k]) + floor * step / self._steps.max()
            )
            # A sum of ellipsoids lies in (sum of s_i)(sum of Q_i / s_i), for any s_i > 0.
            sizes = (
                np.sqrt(np.abs(np.einsum("cij,cij->cj", jolts, _solved(spread, jolts))) / n) + 1e-12
            )
            spread = spread + (jolts / sizes[:, None]) @ transposed(jolts)
            spreads.append(((1 + sizes.sum(axis=1))[:, None, None] * spread).clip(-1e30, 1e30))
        return np.stack(spreads, axis=1)

    def overlap(self, spreads: Array) -> Array:
        """[demands, candidates, times] by how much the tube crosses each demand, in units."""
        found = []
        for one in self.path.required:
            depth, normal = self.task.depth(one.condition, self.times, self.center)
            reach = np.sqrt(np.abs(np.einsum("ti,ctij,tj->ct", normal, spreads, normal)))
            found.append(np.where(one.due(self.times), reach - depth, -np.inf))
        return np.array(found)

    def need(self) -> float:
        """The room, in units, that the tube takes along most of the way."""
        reaches = [0.0]
        for one in self.path.required:
            if one.start == 0 and one.name != DOMAIN:
                normal = self.task.depth(one.condition, self.times, self.center)[1]
                reach = np.einsum("ti,tij,tj->t", normal, self.spread, normal) ** 0.5
                reaches.append(np.quantile(reach, 0.8))
        return float(np.clip(np.nanmax(reaches), 0, 2 * tuning.ROOM))

    def jams(self) -> bool:
        """Whether the tube crosses what must hold from the start."""
        lasting = [one.start == 0 for one in self.path.required]
        return bool((self.overlap(self.spread[None])[lasting] > -0.02).any())

    def _misfit(self, gains: Array, spreads: Array) -> Array:
        """[candidates] lower for a tube that is narrow, fits and keeps its commands in range."""
        limits = self.task.problem.limits
        feedback = np.sqrt(np.abs(np.einsum("ctji,ctik,ctjk->ctj", gains, spreads, gains)))
        excess = np.maximum(
            (np.abs(self.command - limits.center) + feedback) / limits.radius - 1, 0
        )
        widths = np.sqrt(np.einsum("ctii->cti", spreads)) / self.task.units
        overlap = np.maximum(self.overlap(spreads).max(axis=0, initial=-1) + 0.05, 0)
        return (
            3 * overlap.max(axis=1)
            + overlap.mean(axis=1)
            + 0.3 * excess.max(axis=(1, 2))
            + 0.3 * widths.max(axis=2).mean(axis=1)
        )


def _solved(matrices: Array, right: Array) -> Array:
    nudge = 1e-12 * np.einsum("cii->ci", matrices)[..., None] * np.eye(matrices.shape[-1])
    return np.linalg.solve(
        np.nan_to_num(matrices + nudge, nan=1.0) + 1e-300 * np.eye(matrices.shape[-1]), right
    )

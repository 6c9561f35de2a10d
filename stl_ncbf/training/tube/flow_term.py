"""The flow condition as a residual: on the tube's edge, the state moves inwards."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from stl_ncbf.arrays import Array
from stl_ncbf.training.tube import tuning
from stl_ncbf.training.tube.frame import Design, columns, frames, length, transposed
from stl_ncbf.training.tube.linear import Linear
from stl_ncbf.training.tube.solver import Term, differences, hinge, hinge_slope
from stl_ncbf.training.tube.spline import Samples


class Trial(NamedTuple):
    """Points of the edge [times, samples, ...], and the worst that may act at each."""

    direction: Array
    side: Array
    """-1 or 1 for each input's deviation."""
    uncertain: Array


class Flow:
    """For the present design. The residuals keep its trials, and so cost one evaluation of f."""

    def __init__(
        self, design: Design, samples: Samples, box: float, scale: Array, correction: Array
    ) -> None:
        self.task, self.samples, self._scale = design.task, samples, scale
        self._times = samples.times[:, None]
        self._jets = samples.jets(design.coefficients)
        self._frame, self._rate = frames(self.task, self._jets)
        self.linear = Linear(self.task, samples.times, self._frame.center, self._frame.command)
        self._factor, self._added = correction
        self._deviation = (
            self._factor * self.linear.deviation(self._frame, self._rate)[0] + self._added
        )
        self._jolts = self._frame.shape @ self.linear.jolts(self._deviation)
        self._spin = np.nan_to_num(self.linear.spin(self._frame, self._rate))
        # About what the prover's bound loses on a box of that size.
        harm = np.maximum(length(transposed(self._jolts)).sum(axis=1), self._harm())
        loss = box * tuning.FIRST_ORDER * harm
        loss += box**2 * np.linalg.norm(self._spin, axis=(1, 2))
        steps = design.spline.steps[samples.piece]
        loss += box * tuning.LEAST_PACE / np.maximum(steps, design.spline.steps.mean())
        loss = np.maximum(loss, tuning.NEIGHBOURS * ndimage.maximum_filter1d(loss, 5))
        self.reserve = loss[:, None]
        self._unit = np.maximum(self.reserve, tuning.LEAST_UNIT * np.median(self.reserve))

    def term(self, random: np.random.Generator, kept: Array | None) -> tuple[Term, Array, Array]:
        """With the hardest directions found, and the share of the reserve used at each time."""
        n, times = self.task.n, len(self._jets)
        found = [self._peaks(random), _unit(random.normal(size=(times, tuning.FRESH * n, n)))]
        directions = np.concatenate([*found, *([] if kept is None else [kept])], axis=1)
        growth = self._growth(self._jets, self._worst(directions))
        hard, worst = _apart(directions, growth, tuning.HARD)
        for spread in tuning.NUDGES:
            near = _unit(hard[:, :, None] + spread * random.normal(size=(times, tuning.HARD, n, n)))
            values = self._growth(self._jets, self._worst(near.reshape(times, -1, n))).reshape(
                near.shape[:3]
            )
            best = np.take_along_axis(near, values.argmax(axis=2)[..., None, None], axis=2)[:, :, 0]
            hard = np.where((values.max(axis=2) > worst)[..., None], best, hard)
            worst = np.maximum(worst, values.max(axis=2))
        # With each direction comes its opposite, or a step would move the centre towards that.
        others = _apart(directions, growth, tuning.KEPT * n)[0]
        trial = self._worst(np.concatenate([hard, others, -others], axis=1))

        def residuals(jets: Array) -> Array:
            return hinge((self._growth(jets, trial) + self.reserve) / self._unit)

        def jacobian(jets: Array) -> Array:
            excess = (self._growth(jets, trial) + self.reserve) / self._unit
            return (hinge_slope(excess) / self._unit)[..., None, None] * self._slopes(trial)

        used = np.nan_to_num(worst.max(axis=1) / self.reserve[:, 0] + 1, nan=np.inf)
        return Term("the flow condition", self.samples, residuals, jacobian), hard, used

    def _harm(self) -> Array:
        """What the assumptions add to the growth on the edge, where commands are larger."""
        axes = np.eye(self.task.n)
        worst = self._worst(np.tile(np.vstack([axes, -axes]), (len(self._jets), 1, 1)))
        calm = Trial(worst.direction, 0 * worst.side, self.task.problem.uncertainty.center)
        harm = self._growth(self._jets, worst) - self._growth(self._jets, calm)
        return np.nan_to_num(length(harm)) / 2**0.5

    def _peaks(self, random: np.random.Generator) -> Array:
        """Where the linear model grows fastest: y . H y + b . y is greatest at (s - H)^-1 b / 2,
        for the s above H's eigenvalues that gives length 1. b follows the pushes' signs in turn."""
        values, vectors = np.linalg.eigh(self._spin)
        jolts = np.nan_to_num(transposed(vectors) @ self._jolts)
        offset = np.einsum(
            "tij,tjk,tk->ti",
            transposed(vectors),
            self._frame.shape,
            self.linear.offset(self._frame, self._rate),
        )
        gaps = (values[:, -1:] - values)[:, None]
        y = _unit(random.normal(size=(len(values), tuning.PEAKS, self.task.n)))
        for _ in range(3):
            half = (
                np.sign(y @ jolts) @ transposed(jolts)
                + offset[:, None]
                + 0.05 * self.reserve[..., None] * y
            ) / 2
            shift = np.abs(half[..., -1:])
            for _ in range(5):
                y = half / (gaps + shift)
                size = length(y)[..., None]
                shift = shift + (size - 1) * size**2 / np.sum(
                    y**2 / (gaps + shift), axis=-1, keepdims=True
                )
            y = _unit(half / (gaps + shift))
        return y @ transposed(vectors)

    def _worst(self, directions: Array) -> Trial:
        frame, task = self._frame, self.task
        errors, normals = directions @ transposed(frame.inverse), directions @ frame.shape
        state, box = frame.center[:, None] + errors, task.problem.uncertainty
        command = self._limited(frame.command[:, None] + errors @ transposed(frame.gain))

        def rise(command: Array, uncertain: Array) -> Array:
            return np.einsum(
                "tsi,tsi->ts", normals, task.rates(self._times, state, command, uncertain)
            )

        base = rise(command, box.center)
        probes = 1e-4 * np.diag(task.problem.limits.radius)
        side = np.stack(
            [np.sign(rise(command + probe, box.center) - base) for probe in probes], axis=-1
        )
        uncertain = np.zeros((*base.shape, len(box.lower))) + box.center
        for axis, probe in enumerate(np.diag(box.radius)):
            uncertain[..., axis] += np.sign(rise(command, box.center + probe) - base) * probe[axis]
        return Trial(directions, side, uncertain)

    def _limited(self, command: Array) -> Array:
        return command.clip(self.task.problem.limits.lower, self.task.problem.limits.upper)

    def _growth(self, jets: Array, trial: Trial) -> Array:
        """d|y|/dt."""
        (frame, rate), task = frames(self.task, jets), self.task
        deviation = self._factor * self.linear.deviation(frame, rate)[0] + self._added
        errors, normals = trial.direction @ transposed(frame.inverse), trial.direction @ frame.shape
        command = self._limited(frame.command[:, None] + errors @ transposed(frame.gain))
        rates = task.rates(
            self._times,
            frame.center[:, None] + errors,
            command + trial.side * deviation[:, None],
            trial.uncertain,
        )
        growth = np.einsum("tsi,tsi->ts", normals, rates - rate.center[:, None])
        growth += np.einsum("tsi,tsi->ts", trial.direction @ rate.shape, errors)
        return growth + np.abs(normals) @ task.problem.assumptions.disturbance

    def _slopes(self, trial: Trial) -> Array:
        """[times, samples, 2, columns] of the growth, in the present jets."""
        frame, rate, task, direction = self._frame, self._rate, self.task, trial.direction
        errors, normals = direction @ transposed(frame.inverse), direction @ frame.shape
        raw = frame.command[:, None] + errors @ transposed(frame.gain)
        acting = self._limited(raw) + trial.side * self._deviation[:, None]
        rates, drift, steering = task.slopes(
            self._times, frame.center[:, None] + errors, acting, trial.uncertain, 2
        )
        by_state, by_input = (
            np.einsum("tsi,tsij->tsj", normals, part) for part in (drift, steering)
        )
        by_command = by_input * (raw == self._limited(raw))
        by_error = direction @ rate.shape + by_state + by_command @ frame.gain
        motion = (
            rates - rate.center[:, None] + np.sign(normals) * task.problem.assumptions.disturbance
        )
        by_shape = _outer(direction, motion) - _outer(by_error @ frame.inverse, errors)
        by_gain = _outer(by_command, errors)
        value = columns(by_state, by_command, by_gain, by_shape)
        change = columns(-normals, 0 * by_command, 0 * by_gain, _outer(direction, errors))
        slopes = np.stack([value, change], axis=2)
        if self._deviation.max() > 1e-4 * task.problem.limits.radius.min():
            inner = differences(
                lambda jets: self.linear.deviation(*frames(task, jets))[0], self._jets, self._scale
            )
            slopes += (
                (by_input * trial.side * self._factor[:, None])
                @ inner.reshape(*inner.shape[:2], -1)
            ).reshape(slopes.shape)
        return slopes


def _apart(directions: Array, values: Array, count: int) -> tuple[Array, Array]:
    """The directions with the highest values, no two of them close, and those values."""
    rows, values, found = np.arange(len(values)), np.nan_to_num(values, nan=np.inf), []
    left = values.copy()
    for _ in range(count):
        found.append(left.argmax(axis=1))
        close = np.einsum("tsi,ti->ts", directions, directions[rows, found[-1]]) > 0.9
        left = np.where(close, np.minimum(left, 1e9) - 1e10, left)
    index = np.stack(found, axis=1)
    return directions[rows[:, None], index], values[rows[:, None], index]


def _unit(vectors: Array) -> Array:
    return np.nan_to_num(vectors / length(vectors)[..., None], nan=vectors.shape[-1] ** -0.5)


def _outer(left: Array, right: Array) -> Array:
    return left[..., :, None] * right[..., None, :]

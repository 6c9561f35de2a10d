"""The flow loss, on samples that are kept on B = 0 and drawn towards the worst violations."""

from __future__ import annotations

from copy import deepcopy
from typing import NamedTuple

import torch
from torch import Tensor

from stl_ncbf.proof.trusted.history import History
from stl_ncbf.training.maximal import tuning
from stl_ncbf.training.maximal.lag import Lag
from stl_ncbf.training.maximal.mining import draw_worst, worst_apart
from stl_ncbf.training.maximal.plan import Plan
from stl_ncbf.training.networks import Networks, saturate
from stl_ncbf.training.scaled import tensor
from stl_ncbf.training.session import Abandoned


class Samples(NamedTuple):
    """Points on B = 0, each with what is worst there. The first axis counts them."""

    points: Tensor
    direction: Tensor
    """Of a Newton step onto B = 0."""
    offset: Tensor
    """Of the controller's input."""
    uncertain: Tensor
    worse: Tensor
    lag_offsets: Tensor
    slack: Tensor
    """As in `Lag`."""

    def pick(self, index: Tensor) -> Samples:
        return Samples(*(part[index] for part in self))


class FlowLoss:
    def __init__(self, plan: Plan, networks: Networks, seeds: Tensor) -> None:
        self._task, self._networks, self._seeds = plan.reach.task, networks, seeds
        reserve = tuning.FLOW_DEMAND * plan.margins.push
        self._reserve = torch.cat([reserve * tensor(plan.reach.speeds), torch.tensor([reserve])])
        self._slow = 1 + float(0.2 * plan.reach.speeds.max()) ** 2
        self._disturbance = tensor(self._task.disturbance)
        self._lag = Lag(self._task, networks) if self._task.lag else None
        self.history: History | None = None
        """The prover's bound on the offsets."""
        self._then: Lag | None = None
        self.fresh = self.hard = Samples(*[seeds[:0]] * len(Samples._fields))
        self.reported = seeds[:0]
        """The prover's counterexamples."""
        self.violations = 0

    @property
    def exact(self) -> bool:
        return self._then is not None

    def take(self, history: History, exact: bool = False) -> None:
        """`history` is of the present controller. If `exact`, samples get its slack too."""
        self.history = history
        self._then = Lag(self._task, deepcopy(self._networks)) if self._lag and exact else None

    def renew(self) -> None:
        """Draws new samples, and keeps the worst of those and of the old ones' neighbours."""
        count = tuning.LAG_FRESH if self._lag else tuning.FLOW_FRESH
        seeds = self._seeds[torch.randint(len(self._seeds), (count,))]
        old = torch.cat([self.hard.points, self.reported])
        nearby = old.repeat(2, 1)
        spread = 10 ** (tuning.NEARBY[0] + tuning.NEARBY[1] * torch.rand(len(nearby), 1))
        guesses = [seeds + tuning.SCATTER * torch.randn_like(seeds), old]
        guesses.append(nearby + spread * torch.randn_like(nearby))
        samples, margins, arrived = self._settle(torch.cat(guesses).clamp(-1, 1))
        is_fresh = torch.arange(len(arrived))[arrived] < count
        if is_fresh.sum() < tuning.VANISHED:
            raise Abandoned("the set vanished in training")
        self.fresh = samples.pick(is_fresh)
        self.violations = int((margins < 0).sum())
        self.hard = samples.pick(worst_apart(samples.points, margins, tuning.FLOW_HARD))

    def ease(self, times: int = 1) -> None:
        """Asks for less reserve. Where there is little room, the full demand only does harm."""
        for _ in range(times):
            self._reserve *= tuning.EASING

    def draw(self, count: int) -> Samples:
        fresh = self.fresh.pick(torch.randint(len(self.fresh.points), (count // 2,)))
        hard = self.hard.pick(draw_worst(torch.arange(len(self.hard.points)), count // 2))
        return Samples(*map(torch.cat, zip(fresh, hard, strict=True)))

    def losses(self, samples: Samples, values: Tensor) -> tuple[Tensor, Tensor]:
        """The flow loss, and one for the proof's cost, which is high where motion grazes the edge.

        `values` is B at the samples. They follow B = 0, so that moving the edge counts too.
        """
        start, direction = samples.points, samples.direction
        moved = values.clamp(-tuning.FOLLOW, tuning.FOLLOW)
        points = (start - moved[:, None] * direction).clamp(-1, 1)
        value, gradient = self._networks.value_and_gradient(points, train=True)
        rates = self._rates(points, samples)
        rise, reserve = self._rise(gradient, rates)
        shortfall = (1 - rise / reserve).relu()
        speed = (rates.square().sum(dim=1) + self._slow).sqrt()
        entry = rise / (speed * (gradient.norm(dim=1) + 0.2))
        cost = (1 / (entry.relu() + self._reserve[-1]))[: len(points) // 2].mean().log()
        on_edge = value.detach().abs() * direction.norm(dim=1) < tuning.ON_EDGE
        flat = (tuning.LEAST_SLOPE - gradient.norm(dim=1)).relu().square()
        return (on_edge * ((shortfall.square() + 0.25).sqrt() - 0.5 + flat)).mean(), cost

    def _rates(self, points: Tensor, samples: Samples) -> Tensor:
        command = self._networks.command(points + samples.offset)
        if self._lag and len(points):
            acting = self._lag.acting(points, samples.lag_offsets, samples.worse)
            command = torch.where(self._lag.lagging, acting + samples.slack, command)
        return self._task.torch_rates(points, command, samples.uncertain)

    def _rise(self, gradient: Tensor, rates: Tensor) -> tuple[Tensor, Tensor]:
        """dB/ds under the assumed disturbance, which must be positive, and the value to aim for."""
        along = gradient[:, :-1]
        rise = (along * rates).sum(dim=1) - along.abs() @ self._disturbance + gradient[:, -1]
        return rise, (gradient * self._reserve).norm(dim=1) + 0.1 * self._reserve.min()

    def _settle(self, points: Tensor) -> tuple[Samples, Tensor, Tensor]:
        """Newton steps onto B = 0: the samples that arrived, their margins, and which did."""
        for step in range(tuning.NEWTON_STEPS + 1):
            value, gradient = self._networks.value_and_gradient(points)
            # A point at the first or last instant stays there.
            free = gradient.clone()
            free[:, -1] *= points[:, -1].abs() < 1
            direction = free / (free.square().sum(dim=1, keepdim=True) + 1e-4)
            if step < tuning.NEWTON_STEPS:
                move = (value[:, None] * direction).clamp(-tuning.NEWTON_REACH, tuning.NEWTON_REACH)
                points = (points - move).clamp(-1, 1)
        arrived = value.abs() < 1e-3 * gradient.norm(dim=1)
        points, gradient, direction = points[arrived], gradient[arrived], direction[arrived]
        samples = self._worst(points, direction, gradient)
        with torch.no_grad():
            margins = torch.div(*self._rise(gradient, self._rates(points, samples)))
        return samples, margins, arrived

    def _worst(self, points: Tensor, direction: Tensor, gradient: Tensor) -> Samples:
        """The corners that are worst to first order, whatever saturates."""
        task = self._task
        lower = upper = inside = torch.zeros_like(points)
        if self.history and len(points):
            box = self.history.offsets(task.places(points.numpy()))
            lower, upper = (tensor(end.T / task.radius) for end in (box.lower, box.upper))
            inside = torch.lerp(lower, upper, torch.rand_like(lower))
        seen = (points + inside).requires_grad_()
        raw = self._networks.controller(seen)
        command = saturate(raw.detach()) + (raw - raw.detach())
        middle = torch.zeros(len(points), task.corners.shape[1], requires_grad=True)
        rise = self._rise(gradient, task.torch_rates(points, command, middle))[0]
        # With the zero terms, a slope exists for what the dynamics do not read.
        total = rise.sum() + 0 * (command.sum() + middle.sum())
        slope, *others = torch.autograd.grad(total, [seen, middle, command])
        uncertain, worse = (torch.where(one > 0, -1.0, 1.0) for one in others)
        offset = tuning.CUSHION * torch.where(slope > 0, lower, upper)
        lag_offsets, slack = points[:, :0], torch.zeros_like(worse)
        if self._lag and self.history and len(points):
            lag_offsets = self._lag.worst_offsets(self.history, points, worse)
            if self._then:
                slack = tuning.CUSHION * self._then.slack(self.history, points, worse)
                slack += tuning.LEAST_SLACK * worse
        return Samples(points, direction, offset, uncertain, worse, lag_offsets, slack)

"""A stay under periodic switching: a fixed number of duels, then the jump."""

import math
from functools import cached_property

import numpy as np

from fluctcore._chain import State
from fluctcore._exact.every_count import powers
from fluctcore._exact.every_count.stage import Conditioned, Series, TooCoarseError
from fluctcore._exact.every_count.stochastic import StochasticStay
from fluctcore._exact.every_count.tridiagonal import Tridiagonal
from fluctcore._exact.shared import NEVER
from fluctcore._types import Floats

_SHORTEST_LEAP = 256  # fewer duels are cheaper one by one
_LEAPS_PER_FRAME = 32
_DOUBT = 5e-7  # the most that a leap may have
_RANGE = 300  # how far a log chance may move within one frame
_STEEPEST = 50  # the largest step between neighbouring log chances that a frame may have
_NEGLIGIBLE = -45  # a log chance


class PeriodicStay:
    """Applies T**(steps - 1), for the duel matrix T, as a series of stretches.

    A `spacing` below 1 makes the leaps more cautious. `work` is from `powers.workspace`.
    """

    def __init__(self, state: State, spacing: float, work: Floats) -> None:
        self.state, self.work, self.doubt = state, work, _DOUBT * spacing**3
        self.up, self.down = state.duel()
        self.stay = 1 - self.up - self.down
        self.leaps: dict[int, powers.Leap] = {}
        # The contour of a leap encloses T's pseudospectrum only while a run drifts less in that
        # many duels than it diffuses.
        drift = math.log(state.gain / state.loss)
        self.longest_leap = int(16 * spacing**2 / max(drift**2, 1e-17))

    def leap(self, duels: int) -> powers.Leap:
        if duels not in self.leaps:
            self.leaps[duels] = powers.Leap(self.up, self.down, duels)
        return self.leaps[duels]

    def toward(self, after: Floats) -> Conditioned:
        steps, step = self.state.steps, self.state.step
        # No stay that is shorter than its population's size can have settled.
        decay, settled = self._settling if steps > 10 * self.state.size else (0.0, math.inf)
        if steps > settled:
            endless = StochasticStay(self.state._replace(tau=math.inf)).toward(after)
            if (after - endless.before)[1:-1].max() - decay * (steps - settled) < 0:
                return endless
        parts: list[Conditioned] = [_Wait(after, step)]
        duels = math.floor(steps) - 1
        if steps % 1:
            parts.append(_Duel(self, after, chance=steps % 1))
        if duels > settled:
            # The goal is so much nearer after the jump that runs which outlast the stay matter.
            parts.append(_Wait(parts[-1].before, (duels - settled) * step, -decay / step))
            duels = int(settled)
        leap = self.longest_leap
        while duels:
            part, taken, leap = self._stretch(parts[-1].before, duels, leap)
            parts.append(part)
            duels -= taken
        return Series(parts)

    def _stretch(self, after: Floats, duels: int, leap: int) -> tuple[Conditioned, int, int]:
        """As many of the duels as one frame serves for, their number, and the next leap to try."""
        frame = _Frame(self, after)
        if frame.steepest > _STEEPEST:
            return _Duel(self, after, chance=1.0), 1, leap
        rate = frame.rate()
        leap = min(leap, self.longest_leap, int(20 / rate))
        while min(leap, duels) >= _SHORTEST_LEAP:
            # Powers of two recur, and so share their factorisations.
            leap = duels if leap >= duels else 1 << (leap.bit_length() - 1)
            most = min(duels // leap, _LEAPS_PER_FRAME, int(_RANGE / rate / leap))
            v, count = frame.start, 0
            while count < most:
                moved, doubt = self.leap(leap).apply(frame.up, frame.down, v, self.work)
                if not (doubt <= self.doubt * moved)[1:-1].all() or (moved < 1e-2 * v).any():
                    break
                v, count = moved, count + 1
            if count:
                return _Leaps(frame, v, self.leap(leap), count), count * leap, 2 * leap
            leap //= 2
        count = min(duels, int(_RANGE / rate))
        if self.longest_leap >= _SHORTEST_LEAP:
            count = min(count, _SHORTEST_LEAP * _LEAPS_PER_FRAME)
        v = powers.step(frame.up, self.stay, frame.down, frame.start, count)
        return _Steps(frame, v, count), count, 2 * _SHORTEST_LEAP

    @cached_property
    def _settling(self) -> tuple[float, float]:
        """The rate per duel at which the last runs end, and the duels after which only it counts.

        Selection sweeps a run from end to end in about 2 ln(K) / rate duels. After that each
        faster mode fades at least as fast again as the slowest.
        """
        stop = np.zeros(len(self.up))
        stop[0] = stop[-1] = 1
        passage = Tridiagonal(self.up, self.down, stop).solve(1 - stop).max()
        if self.state.steps < passage:
            return 0.0, math.inf
        decay = -math.log1p(-min(_slowest_rate(self.up, self.down, passage), 1 - 1e-9))
        return decay, math.ceil((4 * math.log(self.state.size) - _NEGLIGIBLE) / decay)


def _slowest_rate(up: Floats, down: Floats, passage: float) -> float:
    """The least eigenvalue of I - T between the ends: the largest shift with positive pivots."""
    low, high = 0.5 / passage, 1.0
    while high - low > 1e-15 * high:
        middle = (low + high) / 2
        stop = np.full(len(up), -middle)
        stop[0] = stop[-1] = 1
        with np.errstate(all="ignore"):
            positive = Tridiagonal(up, down, stop).factors[0].max() < 1e299
        low, high = (middle, high) if positive else (low, middle)
    return low


class _Wait:
    """Time passes for the runs that go on, while their log chance changes at some rate."""

    def __init__(self, after: Floats, time: float, rate: float = 0.0) -> None:
        self.time = np.full(len(after), time)
        self.time[0] = self.time[-1] = 0
        self.before = after + rate * self.time

    def mean(self, v: Floats) -> Floats:
        return v

    def timed(self, y: Floats, q: Floats) -> tuple[Floats, Floats]:
        return y, q + self.time * y


class _Duel:
    """One duel that takes place with some chance, worked out in logarithms."""

    def __init__(self, stay: PeriodicStay, after: Floats, chance: float) -> None:
        logs = np.stack([after[:-2], after[1:-1], after[2:]])
        top = logs.max(axis=0)
        terms = np.exp(logs - top)
        moves = chance * terms * np.stack([stay.down, stay.stay, stay.up])[:, 1:-1]
        idle = (1 - chance) * terms[1]
        total = moves.sum(axis=0) + idle
        self.before = after.copy()
        self.before[1:-1] = top + np.log(total) if after.any() else 0
        self.moves, self.idle, self.time = moves / total, idle / total, stay.state.step

    def _moved(self, v: Floats) -> Floats:
        return self.moves[0] * v[:-2] + self.moves[1] * v[1:-1] + self.moves[2] * v[2:]

    def mean(self, v: Floats) -> Floats:
        out = v.copy()
        out[1:-1] = self._moved(v) + self.idle * v[1:-1]
        return out

    def timed(self, y: Floats, q: Floats) -> tuple[Floats, Floats]:
        q = self.mean(q)
        q[1:-1] += self.time * self._moved(y)
        return self.mean(y), q


class _Frame:
    """The duel matrix in units of the chances `after`. An end that is ruled out holds 0."""

    def __init__(self, stay: PeriodicStay, after: Floats) -> None:
        self.stay, self.after = stay, after
        self.start = np.ones(len(after))
        rise = after[1:] - after[:-1]
        for end in 0, -1:
            if after[end] < NEVER / 2:
                self.start[end] = rise[end] = 0
        self.steepest = abs(rise).max()
        ratio = np.exp(np.clip(rise, -_STEEPEST, _STEEPEST))
        self.up, self.down = stay.up.copy(), stay.down.copy()
        self.up[:-1] *= ratio
        self.down[1:] /= ratio

    def rate(self) -> float:
        """A bound on how fast any log chance moves, per duel."""
        moved = powers.step(self.up, self.stay.stay, self.down, self.start, 1)[1:-1]
        return max(math.log(moved.max()), -math.log(moved.min()), 1e-17)

    def leave(self, v: Floats) -> tuple[Floats, Floats]:
        """The log chances for the vector v, and the factors that turn this frame into theirs."""
        v = v.copy()
        v[0] = v[-1] = 1
        return (self.after + np.log(v) if self.after.any() else self.after), 1 / v


class _Steps:
    """Duels in one frame, one by one."""

    def __init__(self, frame: _Frame, v: Floats, count: int) -> None:
        self.frame, self.count = frame, count
        self.matrix = frame.up, frame.stay.stay, frame.down
        self.before, self.scale = frame.leave(v)

    def mean(self, v: Floats) -> Floats:
        return self.scale * powers.step(*self.matrix, v * self.frame.start, self.count)

    def timed(self, y: Floats, q: Floats) -> tuple[Floats, Floats]:
        start, time = self.frame.start, self.frame.stay.state.step
        y, q = powers.step_timed(*self.matrix, y * start, q * start, self.count, time)
        return self.scale * y, self.scale * q


class _Leaps:
    """Duels in one frame, in equal leaps."""

    def __init__(self, frame: _Frame, v: Floats, leap: powers.Leap, count: int) -> None:
        self.frame, self.leap, self.count = frame, leap, count
        self.before, self.scale = frame.leave(v)

    def mean(self, v: Floats) -> Floats:
        frame = self.frame
        v = v * frame.start
        for _ in range(self.count):
            v, _ = self.leap.apply(frame.up, frame.down, v, frame.stay.work)
        return self.scale * v

    def timed(self, y: Floats, q: Floats) -> tuple[Floats, Floats]:
        frame, stay = self.frame, self.frame.stay
        y, q = y * frame.start, q * frame.start
        for _ in range(self.count):
            y, q, doubt = self.leap.apply_timed(
                frame.up, frame.down, y, q, stay.state.step, stay.work
            )
            if not (doubt <= 10 * _DOUBT * abs(q))[1:-1].all():
                raise TooCoarseError("the contour integral for a periodic stay did not converge")
        return self.scale * y, self.scale * q

"""A periodic stay, given a goal. The length of each leap adapts to how fast ln u changes."""

import math

import numpy as np

from fluctcore._exact.on_mesh import duels, kinks, leaps
from fluctcore._exact.on_mesh.cycle import Cycle, Half
from fluctcore._exact.on_mesh.duels import Moves
from fluctcore._exact.on_mesh.mesh import roughness
from fluctcore._exact.on_mesh.radau import SHORTEST_LEAP, rule
from fluctcore._exact.on_mesh.solution import log_units
from fluctcore._exact.on_mesh.spacing import narrowing_for
from fluctcore._exact.on_mesh.stretches import EqualLeaps, SingleDuels, Stretch, duels_in
from fluctcore._types import Floats, SolveError

_LEAP_ERROR = 1e-10
_SHARE_AT_A_BALANCE = 1e-3  # runs linger there for thousands of cycles, whose errors add up
_MOST_NODES_TIMES_LEAPS = 800_000  # each takes 1.2 kB
# A leap that took fewer rounds than one of these may be followed by one so many times as long.
_GROWTH = (9, 4.0), (13, 1.5), (math.inf, 1.01)
_ITERATION_SLACK = 1e-2  # the share of a kink's slack that an iteration may leave


class ConditionedStay:
    """A stay, given a goal whose log chance after its duels is `logs`.

    Attributes:
        stretches: The stay, from the last duels in time to the first.
        gain: The log chance before the stay, less `logs`.
        moves: The mean over the stay of the moves in a duel.
        narrowing: At each node, the most that the log chance asked for in the course of the stay.
    """

    def __init__(self, cycle: Cycle, half: Half, logs: Floats) -> None:
        level, care, self._half, self._after = cycle.level, cycle.care, half, logs
        self._allowed = _LEAP_ERROR / 10**level * (_SHARE_AT_A_BALANCE if cycle.balance else 1)
        self._care, self._kinks = care, kinks.find(half, logs) if care else []
        self.stretches: list[Stretch] = []
        self.gain, self._time, drift, down = np.zeros((4, len(logs)))
        self.moves = Moves(drift, down, np.zeros(len(logs), np.int64))
        self.narrowing = np.ones(len(logs))
        self._left, extra = duels_in(half.state)
        if extra:
            self._duel(extra)
        self._take_the_rest(level)
        self.moves.side[:] = drift > 0

    def _take_the_rest(self, level: int) -> None:
        """Lengths come from a ladder, so that their rules serve again. Each level has its own."""
        longest = math.ceil(self._left / (1 + level))
        length = max(self._half.state.size, self._left / 100)
        while self._left:
            rung = math.floor(2 * math.log2(length) + level / 3) - level / 3
            length = min(math.floor(2 ** (rung / 2)), longest, self._left)
            if length >= SHORTEST_LEAP:
                length *= self._leap(length)
                continue
            for _ in range(int(min(self._left, SHORTEST_LEAP))):
                self._left -= 1
                self._duel(1.0)
            length = 1.5 * SHORTEST_LEAP

    def _duel(self, chance: float) -> None:
        gain, moves = duels.toward(self._half.duels, self._after + self.gain)
        scale = chance / (1 + chance * gain)
        moves = moves.times(scale)
        duel = SingleDuels(self._half, moves, 1, scale * (1 + gain))
        self._add(duel, np.log1p(chance * gain), moves, 1)

    def _leap(self, length: float) -> float:
        """Take a leap if its error is allowed. Gives the factor for the length of the next try."""
        half, logs, allowed = self._half, self._after + self.gain, self._allowed
        diffusion, slack = kinks.blur(half.mesh, self._kinks, self._left - length)
        slack /= _LEAP_ERROR  # so that it too shrinks with each level
        units = log_units(logs) + _ITERATION_SLACK * slack
        found = leaps.leap_toward(half.duels, rule(length), logs, diffusion, units)
        if found is None:
            return 0.5
        leap, z = found
        error = leaps.error_of(leap.rule, log_units(logs) + slack, z)
        if error <= allowed:
            # Times may change fast where the chance does not, so one is carried along as a test.
            time = leaps.carry(leap, self._time, np.full(z.shape, half.state.step))
            units = (self._time + abs(time[:, -1])) * (1 + np.minimum(slack, 1 / _LEAP_ERROR))
            error = max(error, leaps.error_of(leap.rule, units, time))
        # The error grows as up to the 16th power of the length.
        factor = 1.05 * (allowed / min(max(error, 1e-30), 1e8 * allowed)) ** (1 / 12)
        if not error <= allowed:
            return min(factor, 0.9)
        self._time += time[:, -1]
        self._left -= length
        moves = leaps.mean_moves(leap)
        self._add(EqualLeaps(half, leap, 1), z[:, -1], moves, length)
        return min(factor, next(most for hard, most in _GROWTH if leap.rounds < hard))

    def _add(self, stretch: Stretch, gain: Floats, moves: Moves, length: float) -> None:
        half = self._half
        self.stretches.append(stretch)
        if len(self.stretches) * len(gain) > _MOST_NODES_TIMES_LEAPS:
            raise SolveError("a stay took too many leaps")
        self.gain += gain
        share = length / (half.state.steps - 1)
        self.moves.drift[:] += share * moves.drift
        self.moves.down[:] += share * moves.down

        logs = self._after + self.gain
        narrowing = narrowing_for(roughness(half.mesh, logs) / log_units(logs))
        if self._care:
            self._kinks = kinks.steadied(kinks.find(half, logs), self._kinks)
            kinks.narrow_for(half.mesh, self._kinks, self._left, self._care, narrowing)
        np.minimum(self.narrowing, narrowing, out=self.narrowing)

"""A stay under periodic switching: its duels, as stretches from the last in time to the first."""

import math

import numpy as np

from fluctcore._chain import State
from fluctcore._exact.on_mesh import duels, leaps
from fluctcore._exact.on_mesh.cycle import Half
from fluctcore._exact.on_mesh.duels import Moves
from fluctcore._exact.on_mesh.mesh import roughness
from fluctcore._exact.on_mesh.radau import SHORTEST_LEAP, rule
from fluctcore._exact.on_mesh.solution import log_units
from fluctcore._exact.on_mesh.stretches import EqualLeaps, SingleDuels, Stretch
from fluctcore._types import Floats, SolveError

_LEAP_ERROR = 1e-10
_SETTLED = 75  # a stay is cut short once all but e**-75 of the runs have ended
_LEAPS_TO_DAMP = 4  # each leap damps the fastest modes at least 40 times
_SWEEP_IN_A_LEAP = 1.5  # of the logit
_DUELS_FOR_A_LEAP = 32  # fewer are cheaper one by one
_MOST_NODES_TIMES_LEAPS = 400_000  # each takes 1.2 kB


def _duels_in(state: State) -> tuple[float, float]:
    """The duels that a stay is sure to have, and the chance of one more."""
    return math.floor(state.steps) - 1.0, state.steps % 1


def plain_stay(half: Half, level: int) -> list[Stretch]:
    """The stay of all runs. Each `level` takes more leaps than the one before."""
    state, moves = half.state, duels.plain_moves(half.duels)
    count, extra = _duels_in(state)
    stay: list[Stretch] = []
    if extra:
        stay.append(SingleDuels(half, _scaled(moves, extra), 1, extra))

    # Runs end at the rate `decay` or faster, once selection has swept them to an end. So after
    # `settled` generations none is left.
    slowest, fastest = sorted([1, 1 / (1 + state.tilt)])
    decay = max(abs(state.bias), 2 / state.size) * slowest
    settled = (_SETTLED + 2 * math.log(state.size)) / decay
    count = min(count, math.ceil(settled * state.size))
    generations = count / state.size
    sweep = abs(state.bias) * fastest * generations  # how far selection moves the logit
    number = min(1 + 2 * generations, _LEAPS_TO_DAMP) + sweep / _SWEEP_IN_A_LEAP
    number = math.ceil(number * 1.2**level) + level
    if count > number * _DUELS_FOR_A_LEAP:
        stay.append(
            EqualLeaps(half, leaps.steady_leap(half.duels, moves, rule(count / number)), number)
        )
    elif count:
        stay.append(SingleDuels(half, moves, int(count)))
    return stay


def _scaled(moves: Moves, factor: Floats | float) -> Moves:
    return Moves(factor * moves.drift, factor * moves.down, moves.side)


class StayToward:
    """A stay, given a goal whose log chance after its duels is `logs`.

    Attributes:
        stretches: The stay.
        gain: The log chance before the stay, less `logs`.
        moves: The mean over the stay of the moves in a duel.
        roughness: The largest that the log chance had at each node.
    """

    def __init__(self, half: Half, logs: Floats, level: int) -> None:
        self._half, self._after = half, logs
        self.stretches: list[Stretch] = []
        self.gain, self.roughness, self._time, drift, down = np.zeros((5, len(logs)))
        self.moves = Moves(drift, down, np.zeros(len(logs), np.int64))
        left, extra = _duels_in(half.state)
        if extra:
            self._duel(extra)
        # Lengths come from a ladder, so that their rules are used again. Each level has its own.
        longest, allowed = math.ceil(left / (1 + level)), _LEAP_ERROR / 10**level
        length = half.state.size * 1.0
        while left:
            rung = math.floor(2 * math.log2(length) + level / 3) - level / 3
            length = min(math.floor(2 ** (rung / 2)), longest, left)
            if length < SHORTEST_LEAP:
                for _ in range(int(min(left, SHORTEST_LEAP))):
                    self._duel(1.0)
                left, length = max(left - SHORTEST_LEAP, 0), 1.5 * SHORTEST_LEAP
                continue
            error = self._leap(length, allowed)
            left -= length * (error <= allowed)
            # The error grows as up to the 16th power of the length.
            change = (allowed / min(max(error, 1e-30), 1e8 * allowed)) ** (1 / 12)
            length *= min(1.05 * change, 4 if error <= allowed else 0.9)
        self.moves.side[:] = drift > 0

    def _duel(self, chance: float) -> None:
        gain, moves = duels.toward(self._half.duels, self._after + self.gain)
        scale = chance / (1 + chance * gain)
        moves = _scaled(moves, scale)
        duel = SingleDuels(self._half, moves, 1, scale * (1 + gain))
        self._add(duel, np.log1p(chance * gain), moves, 1)

    def _leap(self, length: float, allowed: float) -> float:
        """Take a leap if its error is allowed, and give that error."""
        logs = self._after + self.gain
        found = leaps.leap_toward(self._half.duels, rule(length), logs)
        if found is None:
            return 1e5 * allowed
        leap, z = found
        error = leaps.error_of(leap.rule, log_units(logs), z)
        if error <= allowed:
            # Times may change fast where the chance does not, so one is carried along as a test.
            step = self._half.state.step
            time = leaps.carry(leap, self._time, np.full(z.shape, step), leap.iterations)
            error = max(error, leaps.error_of(leap.rule, self._time + abs(time[:, -1]), time))
        if error <= allowed:
            self._time += time[:, -1]
            moves = leaps.mean_moves(leap.drift, leap.down, leap.side)
            self._add(EqualLeaps(self._half, leap, 1), z[:, -1], moves, length)
        return error

    def _add(self, stretch: Stretch, gain: Floats, moves: Moves, length: float) -> None:
        self.stretches.append(stretch)
        self.gain += gain
        share = length / max(self._half.state.steps - 1, 1e-300)
        self.moves.drift[:] += share * moves.drift
        self.moves.down[:] += share * moves.down
        np.maximum(
            self.roughness, roughness(self._half.mesh, self._after + self.gain), out=self.roughness
        )
        if len(self.stretches) * len(gain) > _MOST_NODES_TIMES_LEAPS:
            raise SolveError("a stay took too many leaps")

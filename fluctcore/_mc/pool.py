"""The layout of a pool of runs that advance side by side, one to a vector lane.

A pool is two flat arrays, of words and of reals, with each field at a constant offset. The
compiler can then see that the fields do not overlap, which it must to vectorise.
"""

from fluctcore._jit import inline
from fluctcore._mc.streams import Stream, uniform
from fluctcore._types import Ints, Words

LANES = 1024
PITCH = LANES + 8  # not a power of two, which would crowd the fields into few cache sets

# Words: the stream's four, the run's position in the queue, and the state that it is in.
RUN, STATE = 4 * PITCH, 5 * PITCH
WORD_FIELDS = 6
# Reals. For the run: mutants, population size, time up to this stretch, duels left in the stay.
COUNT, SIZE, TIME, LEFT = (i * PITCH for i in range(4))
# For the stretch: its duels, its candidates, those played so far, and the edge of its window.
LENGTH, QUOTA, TAKEN, CAP = (i * PITCH for i in range(4, 8))
# For a candidate: it gains with chance GAIN n (K - n) / (1 + TILT n), and changes with EITHER.
GAIN, EITHER, TILT = (i * PITCH for i in range(8, 11))
# The share of the next stay that lies ahead. It is 1, but for a first stay that has a phase.
AHEAD = 11 * PITCH
REAL_FIELDS = 12

RICH, POOR = 0, 1


@inline
def entry(lanes: Ints, i: int) -> int:
    """lanes[i]. The masks tell the compiler that no index is negative."""
    return int(lanes[i & 0xFFFF] & 0xFFFF)


@inline
def stream_of(words: Words, lane: int) -> Stream:
    return words[lane], words[PITCH + lane], words[2 * PITCH + lane], words[3 * PITCH + lane]


@inline
def keep(words: Words, lane: int, stream: Stream) -> None:
    words[lane], words[PITCH + lane], words[2 * PITCH + lane], words[3 * PITCH + lane] = stream


@inline
def draw(words: Words, lane: int) -> float:
    """The next number in [0, 1) from a lane's stream."""
    u, stream = uniform(stream_of(words, lane))
    keep(words, lane, stream)
    return u

"""Random streams: one xoshiro256+ generator (Blackman and Vigna) for each run."""

import hashlib
from typing import NamedTuple

import numpy as np

from fluctcore._jit import inline
from fluctcore._model import MODEL, Model
from fluctcore._simd import Lanes, recast
from fluctcore._types import Words

Word = np.uint64
Stream = tuple[Lanes, Lanes, Lanes, Lanes]  # of words

_MANTISSA = Word(2**52 - 1)
_ONE_BITS = np.float64(1).view(np.uint64)


class Condition(NamedTuple):
    """An initial condition."""

    start: str
    name: str  # "x" or "mutants"
    amount: float
    phase: float

    def as_key(self) -> str:
        phase = f" phase={self.phase!r}" if self.phase else ""
        return f"{self.start} {self.name}={self.amount!r}{phase}"


def keys(model: Model, seed: int, conditions: list[Condition]) -> Words:
    """Four words for each initial condition of a model.

    A parameter at its default stays out of the key, so new parameters never change old streams.
    """
    values = vars(model) | {"r": model.M}
    changed = [
        f"{name}={values[name]!r}"
        for name, p in sorted(MODEL.items())
        if values[name] not in (p.default, values.get(p.follows or "", p.default))
    ]
    texts = (f"{seed} {' '.join(changed)} {condition.as_key()}" for condition in conditions)
    digests = b"".join(hashlib.blake2b(text.encode(), digest_size=32).digest() for text in texts)
    return np.frombuffer(digests, "<u8").astype(np.uint64).reshape(-1, 4)


@inline
def open_stream(key: Words, replicate: int) -> Stream:
    """The stream of one run: each word of the key, offset by the run's number and scrambled."""
    offset = Word(replicate) * Word(0x9E3779B97F4A7C15)
    a, b, c, d = key[0] + offset, key[1] + offset, key[2] + offset, key[3] + offset
    return _scramble(a), _scramble(b), _scramble(c), _scramble(d)


@inline
def _scramble(word: Word) -> Word:
    """The output function of SplitMix64."""
    word = (word ^ (word >> Word(30))) * Word(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> Word(27))) * Word(0x94D049BB133111EB)
    return word ^ (word >> Word(31))


@inline
def one_to_two(stream: Stream) -> tuple[Lanes, Stream]:
    """A number in [1, 2) with 52 random bits, and the stream after it."""
    a, b, c, d = stream
    ac, bd = a ^ c, b ^ d
    stream = a ^ bd, b ^ ac, ac ^ (b << Word(17)), (bd << Word(45)) | (bd >> Word(19))
    return recast((a + d) & _MANTISSA | _ONE_BITS), stream


@inline
def uniform(stream: Stream) -> tuple[float, Stream]:
    """The same in [0, 1)."""
    u, stream = one_to_two(stream)
    return u - 1, stream

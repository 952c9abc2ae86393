"""Each block's random stream: default_rng(SeedSequence(seed, spawn_key=(realization, name))).

A SeedSequence costs more than most blocks do on a small draw. So in a long run, its hash is taken
for many realizations at once. NumPy keeps that hash the same in every release.
"""

import hashlib
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

_FEW, _AT_ONCE = 16, 256
_POOL = 4  # words of 32 bits
_MULTIPLIER = 0x2360ED051FC65DA44385DF649FCCF645


def stream_of(seed: int, realization: int, name: str) -> np.random.Generator:
    seeds: Any = _Hashed(seed, realization, name)
    if not (_FEW <= realization < 2**32 and seed < 2 ** (32 * _POOL)):
        seeds = seeds.sequence
    return np.random.Generator(np.random.PCG64(seeds))


def first_draws(seed: int, realizations: Sequence[int], name: str, count: int) -> Any:
    """Each stream's `bit_generator.random_raw(count)`, without the streams, as a row."""
    if max(realizations) >= 2**32 or seed >= 2 ** (32 * _POOL):
        streams = (stream_of(seed, number, name) for number in realizations)
        return np.array([stream.bit_generator.random_raw(count) for stream in streams])
    stretches, places = np.divmod(realizations, _AT_ONCE)
    draws = np.empty((len(realizations), count), np.uint64)
    for stretch in set(stretches.tolist()):
        within = stretches == stretch
        draws[within] = _pcg64(_states(seed, stretch, name)[places[within]], count)
    return draws


def _pcg64(seeds: Any, count: int) -> Any:
    """O'Neill's XSL-RR generator, whose 128-bit state needs Python's integers."""
    a, b, c, d = seeds.T.astype(object)
    increment = c << 65 | d << 1 | 1
    state, draws = (increment + (a << 64 | b)) * _MULTIPLIER + increment, []
    for _ in range(count):
        state = state * _MULTIPLIER + increment & 2**128 - 1
        high, low = (state >> 64).astype(np.uint64), (state & 2**64 - 1).astype(np.uint64)
        word, turn = high ^ low, high >> 58
        draws.append(word >> turn | word << (64 - turn & 63))
    return np.transpose(draws)


class _Hashed(ISpawnableSeedSequence):
    """Stands for its `sequence`, which is made only for a block that asks for more."""

    def __init__(self, seed: int, realization: int, name: str) -> None:
        self._key = seed, realization, name

    @cached_property
    def sequence(self) -> np.random.SeedSequence:
        seed, realization, name = self._key
        return np.random.SeedSequence(seed, spawn_key=(realization, _number_of(name)))

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        if n_words != _POOL or dtype is not np.uint64:
            return self.sequence.generate_state(n_words, dtype)
        seed, realization, name = self._key
        return _states(seed, realization // _AT_ONCE, name)[realization % _AT_ONCE]

    def spawn(self, n_children: int) -> Any:
        return self.sequence.spawn(n_children)


def _number_of(name: str) -> int:
    return int.from_bytes(hashlib.blake2b(name.encode(), digest_size=16).digest())


@lru_cache(maxsize=256)
def _states(seed: int, stretch: int, name: str) -> Any:
    """What PCG64 starts from, for each realization of this stretch: (realization, 4)."""
    realizations = (stretch * _AT_ONCE + np.arange(_AT_ONCE)).astype(np.uint32)[:, None]
    number = _number_of(name)
    words = [np.uint32(number >> bit & 0xFFFFFFFF) for bit in range(0, number.bit_length(), 32)]
    pool = np.random.SeedSequence(seed).pool  # which took the first 4 × 4 turns of the hash
    for n, word in enumerate([realizations, *words]):
        hashed = _hashed(word, 0x43B0D7E5, 0x931E8875, _POOL * (_POOL + n), _POOL)
        pool = _folded(np.uint32(0xCA01F9DD) * pool - np.uint32(0x4973F715) * hashed)
    halves = _hashed(np.tile(pool, 2), 0x8B51F9DD, 0x58F38DED, 0, 2 * _POOL)
    states = halves.astype("<u4").view("<u8").astype(np.uint64)
    states.setflags(False)
    return states


def _hashed(words: Any, start: int, factor: int, first_turn: int, turns: int) -> Any:
    """Each turn has its own constant, and the last axis counts turns."""
    powers = range(first_turn, first_turn + turns + 1)
    constants = np.array([start * pow(factor, n, 2**32) % 2**32 for n in powers], np.uint32)
    return _folded((words ^ constants[:-1]) * constants[1:])


def _folded(words: Any) -> Any:
    return words ^ words >> 16

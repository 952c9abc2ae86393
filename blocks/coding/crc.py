"""Cyclic redundancy checks."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from blocks.coding.words import BitArray, as_bits
from linksim.base.errors import InputError, suggestion
from linksim.compiled import inline, kernel
from linksim.compiled.simd import convert, load, shuffle, store, to_bits, to_mask

# 3GPP TS 38.212 section 5.1, with the leading term.
POLYNOMIALS = {
    "24A": 0x1864CFB,
    "24B": 0x1800063,
    "24C": 0x1B2B117,
    "16": 0x11021,
    "11": 0xE21,
    "6": 0x61,
}
_highest_first = shuffle(np.arange(64) ^ 7)  # within each byte, as NumPy unpacks them


@dataclass(frozen=True)
class Crc:
    """A CRC of 5G NR: the remainder of message(x)·x^length over the polynomial g(x).

    The register starts at zero, the first bit is the most significant, and nothing is inverted.
    Arrays have axes (..., bit).
    """

    name: str = "24A"

    def __post_init__(self) -> None:
        if self.name not in POLYNOMIALS:
            raise InputError(f"no CRC {self.name!r}; {suggestion(str(self.name), POLYNOMIALS)}")

    @cached_property
    def length(self) -> int:
        return POLYNOMIALS[self.name].bit_length() - 1

    def attach(self, messages: ArrayLike) -> BitArray:
        """Each message followed by its parity bits."""
        bits = as_bits(messages)
        words = np.empty((*bits.shape[:-1], bits.shape[-1] + self.length), np.uint8)
        _attach(bits.ravel(), bits.shape[-1], self.length, tables_of(self.name), words.ravel())
        return words

    def check(self, words: ArrayLike) -> NDArray[np.bool_]:
        """Whether each word ends in the parity bits of its message."""
        bits = as_bits(words)
        passed = np.empty(bits.shape[:-1], np.bool_)
        _check(bits.ravel(), bits.shape[-1], tables_of(self.name), passed.ravel())
        return passed[()]


def random_word(crc: Crc, rng: np.random.Generator, length: int) -> BitArray:
    """`crc.attach(random_bits(rng, 1, length))`, in one kernel."""
    draws = rng.bit_generator.random_raw(-(-length // 64))
    word = np.empty(64 * draws.size + crc.length, np.uint8)
    _unpack_and_attach(draws, length, crc.length, tables_of(crc.name), word)
    return word[: length + crc.length]


def passes(crc: Crc, word: BitArray) -> bool:
    """`crc.check` of one word that a decoder gave."""
    return bool(_passes(word, tables_of(crc.name)))


@cache
def tables_of(name: str) -> NDArray[np.uint32]:
    """Row n: the remainder of each byte with n bytes of zeros after it.

    Bit 0 of a register is the first in time, as it is in a vector's mask.
    """
    mirrored = int(f"{POLYNOMIALS[name]:b}"[:0:-1], 2)
    registers, rows = np.arange(256), []
    for _ in range(8):
        for _ in range(8):
            registers = registers >> 1 ^ (registers & 1) * mirrored
        rows.append(registers)
    return np.array(rows, np.uint32)


@inline
def remainder(bits: BitArray, tables: Any) -> Any:
    """Its first bit is its lowest. 64 bits go in at a time, and the last few singly."""
    register, length = np.uint32(0), bits.size
    for first in range(0, length - 63, 64):
        word, register = to_bits(load(bits, first, 64) > 0) ^ np.uint64(register), np.uint32(0)
        for byte in range(8):
            register ^= tables[7 - byte, np.uint8(word >> np.uint64(8 * byte))]
    polynomial = tables[0, 128]
    for bit in range(length - length % 64, length):
        register = np.uint32(register >> 1 ^ ((register ^ bits[bit]) & 1) * polynomial)
    return register


@inline
def append_parity(word: BitArray, length: int, parity_bits: int, tables: Any) -> None:
    """After the message, which is the word's first `length` bits."""
    register = remainder(word[:length], tables)
    for bit in range(parity_bits):
        word[length + bit] = register >> bit & 1


@kernel
def _attach(bits: BitArray, length: int, parity_bits: int, tables: Any, words: BitArray) -> None:
    for row in range(words.size // (length + parity_bits)):
        message, word = bits[row * length :][:length], words[row * (length + parity_bits) :]
        for bit in range(length):
            word[bit] = message[bit]
        append_parity(word, length, parity_bits, tables)


@kernel
def _unpack_and_attach(draws: Any, length: int, parity_bits: int, tables: Any, word: Any) -> None:
    for n in range(draws.size):
        bits = convert(to_mask(draws[n], 64), np.uint8)
        store(word, 64 * n, _highest_first(bits, bits))
    append_parity(word, length, parity_bits, tables)


@kernel
def _passes(word: BitArray, tables: Any) -> bool:
    return remainder(word, tables) == 0


@kernel
def _check(bits: BitArray, length: int, tables: Any, passed: NDArray[np.bool_]) -> None:
    for row in range(passed.size):
        passed[row] = remainder(bits[row * length :][:length], tables) == 0

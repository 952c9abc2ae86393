"""The kernels that interleave, check bits and divide, at lengths on both sides of a vector's."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from blocks.coding.crc import POLYNOMIALS, Crc, passes, random_word
from blocks.coding.ldpc.code import LdpcCode
from blocks.coding.transport import Transport
from blocks.coding.weaving import unweave, weave
from blocks.coding.words import as_bits, random_bits
from blocks.sinks import BerMeter
from linksim.base.errors import InputError


@pytest.mark.parametrize("count", range(1, 9))
@pytest.mark.parametrize("length", [1, 16, 53])
def test_weaving_is_a_transposition(count, length):
    rows = np.arange(count * 60, dtype=np.int16).reshape(count, 60)
    woven, back = np.zeros((2, count * length), np.int16)
    weave(rows.ravel(), count, 60, length, woven)
    assert_array_equal(woven, rows[:, :length].T.ravel())
    unweave(woven, count, back)
    assert_array_equal(back, rows[:, :length].ravel())


@pytest.mark.parametrize("name", POLYNOMIALS)
@pytest.mark.parametrize("length", [0, 1, 31, 32, 33, 64, 150])
def test_a_word_with_its_crc_is_a_multiple_of_the_polynomial(name, length):
    crc, messages = Crc(name), np.random.default_rng(length).integers(0, 2, (3, length), np.uint8)
    words = crc.attach(messages)
    assert_array_equal(words[:, :length], messages)
    for rest in words.copy():
        for first in range(length):
            rest[first : first + crc.length + 1] ^= rest[first] * np.uint8(
                list(f"{POLYNOMIALS[name]:b}")
            )
        assert not rest.any()
    words[1, 0] ^= 1
    assert crc.check(words).tolist() == [True, False, True]


@pytest.mark.parametrize("place", [0, 31, 32, 69])
@pytest.mark.parametrize("value", [2, 128, 255])
def test_any_byte_that_is_no_bit_is_refused(place, value):
    bits = np.ones(70, np.uint8)
    bits[place] = value
    with pytest.raises(InputError, match="0 or 1"):
        as_bits(bits)


@pytest.mark.parametrize("length", [1, 63, 64, 65, 1000])
def test_a_random_word_is_random_bits_with_their_crc(length):
    crc, rngs = Crc("24A"), [np.random.default_rng(length) for _ in range(2)]
    word = random_word(crc, rngs[0], length)
    assert_array_equal(word, crc.attach(random_bits(rngs[1], 1, length)))
    assert passes(crc, word) and not passes(crc, word ^ (np.arange(word.size) == length).view("B"))


class OwnCode(LdpcCode):
    """A transport block goes through it block by block, in plain NumPy."""


@pytest.mark.parametrize("payload_bits", [100, 8425, 8426, 17001, 30002])
@pytest.mark.parametrize("leading", [(), (2, 3)])
def test_the_kernels_segment_as_numpy_does(payload_bits, leading):
    fast, rng = Transport.ldpc(payload_bits, 0.7, 6, 4), np.random.default_rng(payload_bits)
    slow = Transport(payload_bits, [OwnCode(**vars(code)) for code in fast.codes])
    assert fast._runs and not slow._runs
    sent = fast.encode(payloads := rng.integers(2, size=(*leading, payload_bits)))
    assert_array_equal(sent, slow.encode(payloads))
    llrs = 4.0 * sent - 2 + 1.2 * rng.normal(size=sent.shape)
    assert_array_equal(fast.decode_checked(llrs), slow.decode_checked(llrs))


@pytest.mark.parametrize("size", [1, 511, 512, 1400, 200_000])
@pytest.mark.parametrize("share", [0.1, 1])
def test_wrong_bits_are_counted(size, share):
    rng = np.random.default_rng(size)
    sent, wrong = rng.integers(0, 2, 4 * size, np.uint8), rng.random(4 * size) < share
    found = BerMeter(skip_symbols=1)(sent ^ wrong, sent, symbols=4).rates["ber.measured"]
    assert found == (wrong[size:].sum(), 3 * size)

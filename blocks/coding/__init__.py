"""Channel coding: CRCs, two codes, soft demapping, link adaptation and goodput."""

from blocks.coding.adaptation import Format, FormatLoading, LinkAdaptation, adapt
from blocks.coding.awgn import through_awgn
from blocks.coding.codec import CrcAttach, CrcCheck, Decoder, Encoder, Verdicts
from blocks.coding.convolutional import ConvolutionalCode
from blocks.coding.crc import Crc
from blocks.coding.demapping import SoftDemapper, soft_demap
from blocks.coding.interleaving import Deinterleaver, Interleaver
from blocks.coding.ldpc.code import LdpcCode
from blocks.coding.losses import LossBudget
from blocks.coding.payload import GoodputMeter, PayloadSource
from blocks.coding.scrambling import Descrambler, Scrambler
from blocks.coding.transport import Transport

__all__ = [
    "ConvolutionalCode",
    "Crc",
    "CrcAttach",
    "CrcCheck",
    "Decoder",
    "Deinterleaver",
    "Descrambler",
    "Encoder",
    "Format",
    "FormatLoading",
    "GoodputMeter",
    "Interleaver",
    "LdpcCode",
    "LinkAdaptation",
    "LossBudget",
    "PayloadSource",
    "Scrambler",
    "SoftDemapper",
    "Transport",
    "Verdicts",
    "adapt",
    "soft_demap",
    "through_awgn",
]

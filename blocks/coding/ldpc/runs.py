"""Where equal code blocks lie within a transport block, so that one kernel takes them all."""

from blocks.coding.crc import Crc

SEGMENT_CRC = Crc("24B")

# The first block's number, how many there are, where their coded bits begin, and each one's share
# of the message. A share that is shorter than the code's message is followed by the segment's CRC.
Run = tuple[int, int, int, int]

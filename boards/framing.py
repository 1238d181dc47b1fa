"""What host and board agree on: frames, and samples as bytes.

A frame is FLAG, a header byte, a body, their CRC-32, and FLAG. A FLAG or ESCAPE inside it is sent
as ESCAPE and the byte with one bit flipped. The host sends one frame and waits for the reply, which
has the same header. Header 0 restarts the core and asks for its identity. Any other carries
samples; if it repeats the last header, the board only repeats its last reply.
"""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hilbertgen.design.arrays import Ints
from hilbertgen.design.ports import TUNE_BITS, Ports, padded
from hilbertgen.design.streams import Timing

VERSION = 1
FLAG = 0x7E
ESCAPE = 0x7D
FLIP = 0x20
HELLO = 0
BUFFER_BYTES = 1024
IDENTITY_BYTES = 8
CRC_BYTES = 4
DEFAULT_BAUD = 1_000_000
#: What a buffer keeps free of samples: room for the header and the CRC, and a little more.
_RESERVED_BYTES = 8


class Frame(NamedTuple):
    header: int
    body: bytes


def frame(header: int, body: bytes = b"") -> bytes:
    """Return a frame as it is sent, with its CRC, escapes and flags."""
    content = bytes([header]) + body
    content += _crc(content)
    for special in ESCAPE, FLAG:
        content = content.replace(bytes([special]), bytes([ESCAPE, special ^ FLIP]))
    return bytes([FLAG]) + content + bytes([FLAG])


def unframe(stuffed: bytes) -> Frame | None:
    """Return the frame that stood between two flags, or None if it is damaged."""
    for special in FLAG, ESCAPE:
        stuffed = stuffed.replace(bytes([ESCAPE, special ^ FLIP]), bytes([special]))
    content = stuffed[:-CRC_BYTES]
    if content and _crc(content) == stuffed[-CRC_BYTES:]:
        return Frame(content[0], content[1:])
    return None


def _crc(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(CRC_BYTES, "little")


@dataclass(frozen=True)
class Packing:
    """The ports of an input are packed as one, in whole bytes, low byte first; so are outputs."""

    ports: Ports
    #: The outputs of each input.
    burst: int = 1
    #: The inputs that a frame must not part, as their outputs come together.
    together: int = 1

    @classmethod
    def of(cls, ports: Ports, timing: Timing) -> "Packing":
        return cls(ports, timing.interpolation, timing.burst if timing.spreads else 1)

    @property
    def input_bits(self) -> list[int]:
        """The bits of each field of an input, the lowest first: a sample's parts, and any tune."""
        bits = [self.ports.input_width for _ in self.ports.inputs]
        if self.ports.tunable:
            bits.append(TUNE_BITS)
        return bits

    @property
    def input_bytes(self) -> int:
        return padded(sum(self.input_bits)) // 8

    @property
    def output_bytes(self) -> int:
        return padded(sum(self.ports.outputs.values())) // 8

    @property
    def samples_a_frame(self) -> int:
        """The most inputs for which both a frame and its reply fit the board's buffers."""
        bytes_a_sample = max(self.input_bytes, self.output_bytes * self.burst)
        most = (BUFFER_BYTES - _RESERVED_BYTES) // bytes_a_sample
        return most - most % self.together

    def inputs(self, samples: Ints, tune: int = 0) -> bytes:
        codes = samples.reshape(len(samples), -1) + self.ports.input_zero
        fields = list(codes.T)
        if self.ports.tunable:
            fields.append(np.full(len(codes), tune))
        return _packed(fields, self.input_bits)

    def outputs(self, outputs: dict[str, Ints]) -> bytes:
        fields = [outputs[name] for name in self.ports.outputs]
        return _packed(fields, list(self.ports.outputs.values()))

    def read_inputs(self, data: bytes) -> tuple[Ints, Ints | None]:
        """Return the samples and any tuning that a core takes from some bytes."""
        ports = self.ports
        rows = np.frombuffer(data, np.uint8).reshape(-1, self.input_bytes)
        bits = np.unpackbits(rows, axis=1, bitorder="little").astype(np.int64)
        *fields, _padding = np.split(bits, np.cumsum(self.input_bits), axis=1)
        tune = _signed(fields.pop()) if ports.tunable else None
        if ports.offset_binary:
            for field in fields:
                field[:, -1] ^= 1
        samples = np.stack([_signed(field) for field in fields], axis=1)
        return samples.reshape(-1, *ports.sample_shape), tune


def _packed(fields: Sequence[Ints], widths: Sequence[int]) -> bytes:
    """Return the values of some fields side by side, with each row in whole bytes."""
    bits = [
        (field[:, None] >> np.arange(width)) & 1
        for field, width in zip(fields, widths, strict=True)
    ]
    return np.packbits(np.hstack(bits), axis=1, bitorder="little").tobytes()


def _signed(bits: Ints) -> Ints:
    """Return the two's complement number in each row of bits, the lowest first."""
    weights = 1 << np.arange(bits.shape[1])
    weights[-1] *= -1
    return bits @ weights

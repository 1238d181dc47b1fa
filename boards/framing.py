"""What host and board agree on: frames, samples as bytes, and the self-test.

A frame is FLAG, a header byte, a body, their CRC-32, and FLAG. A FLAG or ESCAPE inside it is sent
as ESCAPE and the byte with one bit flipped. The host sends one frame and waits for the reply, which
has the same header. Header 0 restarts the core and asks for its identity. Any other carries
samples; if it repeats the last header, the board only repeats its last reply.
"""

import zlib
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from hilbertgen.design.arrays import Ints
from hilbertgen.design.ports import TUNE_BITS, Ports
from hilbertgen.sim.golden import Golden

VERSION = 1
FLAG = 0x7E
ESCAPE = 0x7D
FLIP = 0x20
HELLO = 0
BUFFER_BYTES = 1024
IDENTITY_BYTES = 8
DEFAULT_BAUD = 1_000_000


def frame(header: int, body: bytes = b"") -> bytes:
    content = bytes([header]) + body
    content += zlib.crc32(content).to_bytes(4, "little")
    for special in ESCAPE, FLAG:
        content = content.replace(bytes([special]), bytes([ESCAPE, special ^ FLIP]))
    return bytes([FLAG]) + content + bytes([FLAG])


def unframe(stuffed: bytes) -> tuple[int, bytes] | None:
    """Return the header and body of what stood between two flags, or None if it is damaged."""
    for special in FLAG, ESCAPE:
        stuffed = stuffed.replace(bytes([ESCAPE, special ^ FLIP]), bytes([special]))
    content = stuffed[:-4]
    check = stuffed[-4:]
    if content and zlib.crc32(content).to_bytes(4, "little") == check:
        return content[0], content[1:]
    return None


@dataclass(frozen=True)
class Packing:
    """The ports of an input are packed as one, in whole bytes, low byte first; so are outputs."""

    ports: Ports
    #: The outputs of each input.
    burst: int = 1

    @property
    def input_bits(self) -> list[int]:
        return [self.ports.input_width] * len(self.ports.inputs) + [TUNE_BITS] * self.ports.tunable

    @property
    def input_bytes(self) -> int:
        return -(-sum(self.input_bits) // 8)

    @property
    def output_bytes(self) -> int:
        return -(-sum(self.ports.outputs.values()) // 8)

    @property
    def samples_a_frame(self) -> int:
        return (BUFFER_BYTES - 8) // max(self.input_bytes, self.output_bytes * self.burst)

    def inputs(self, samples: Ints, tune: int = 0) -> bytes:
        codes = samples.reshape(len(samples), -1) + self.ports.input_zero
        return _packed(np.c_[codes, np.full(len(codes), tune)].T, self.input_bits)

    def outputs(self, outputs: dict[str, Ints]) -> bytes:
        return _packed(map(outputs.__getitem__, self.ports.outputs), self.ports.outputs.values())

    def read_inputs(self, data: bytes) -> tuple[Ints, Ints | None]:
        """Return the samples and any tuning that a core takes from some bytes."""
        ports = self.ports
        rows = np.frombuffer(data, np.uint8).reshape(-1, self.input_bytes)
        bits = np.unpackbits(rows, axis=1, bitorder="little").astype(np.int64)
        fields = np.split(bits, np.cumsum(self.input_bits), axis=1)[:-1]
        for field in fields[: len(ports.inputs)]:
            field[:, -1] ^= ports.offset_binary
        codes = [f @ (1 << np.arange(len(f.T))) - (f[:, -1] << len(f.T)) for f in fields]
        tune = codes.pop() if ports.tunable else None
        return np.stack(codes, axis=1).reshape(-1, *ports.sample_shape), tune


def _packed(columns: Iterable[Ints], widths: Iterable[int]) -> bytes:
    bits = [column[:, None] >> np.arange(n) & 1 for column, n in zip(columns, widths, strict=False)]
    return np.packbits(np.hstack(bits), axis=1, bitorder="little").tobytes()


@dataclass(frozen=True)
class SelfTest:
    """The board runs `samples` pseudo-random inputs, and expects this CRC-32 of the outputs."""

    samples: int
    signature: int

    @classmethod
    def of(cls, golden: Golden) -> "SelfTest":
        """The inputs are the low bytes of the running CRC of zeros, which the board has to hand."""
        packing = Packing(golden.ports)
        more = max(256 // golden.timing.interpolation, 8 * len(golden.timing.kept))
        count = (golden.span + more) * golden.ports.channels
        crc = 0
        stream = bytearray()
        for _ in range(count * packing.input_bytes):
            stream.append(crc & 0xFF)
            crc = zlib.crc32(b"\0", crc)
        outputs = golden.model().process(*packing.read_inputs(bytes(stream)))
        return cls(count, zlib.crc32(packing.outputs(outputs)))

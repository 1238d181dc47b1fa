"""What host and board agree on: frames, samples as bytes, and the self-test.

A frame is FLAG, a header byte, a body, their CRC-32, and FLAG. A FLAG or ESCAPE inside it is sent
as ESCAPE and the byte with one bit flipped. The host sends one frame and waits for the reply, which
has the same header. Header 0 restarts the core and asks for its identity. Any other carries
samples; if it repeats the last header, the board only repeats its last reply.
"""

import zlib
from dataclasses import dataclass

import numpy as np

from hilbertgen.design.arrays import Ints
from hilbertgen.design.graph.ports import Ports
from hilbertgen.sim.golden import Golden

VERSION = 1
FLAG, ESCAPE, FLIP = 0x7E, 0x7D, 0x20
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
    content, check = stuffed[:-4], stuffed[-4:]
    if content and zlib.crc32(content).to_bytes(4, "little") == check:
        return content[0], content[1:]
    return None


@dataclass(frozen=True)
class Packing:
    """An input takes whole bytes, low byte first. So do the ports of an output, packed as one."""

    ports: Ports

    @property
    def input_bytes(self) -> int:
        return -(-self.ports.input_width // 8)

    @property
    def output_bytes(self) -> int:
        return -(-sum(self.ports.outputs.values()) // 8)

    @property
    def samples_a_frame(self) -> int:
        return (BUFFER_BYTES - 8) // max(self.input_bytes, self.output_bytes)

    def inputs(self, samples: Ints) -> bytes:
        return samples.astype("<i8").view(np.uint8).reshape(-1, 8)[:, : self.input_bytes].tobytes()

    def outputs(self, outputs: dict[str, Ints]) -> bytes:
        bits = [
            outputs[name][:, None] >> np.arange(n) & 1 for name, n in self.ports.outputs.items()
        ]
        return np.packbits(np.hstack(bits), axis=1, bitorder="little").tobytes()


@dataclass(frozen=True)
class SelfTest:
    """The board runs `samples` pseudo-random inputs, and expects this CRC-32 of the outputs."""

    samples: int
    signature: int

    @classmethod
    def of(cls, golden: Golden) -> "SelfTest":
        """The inputs are the low bytes of the running CRC of zeros, which the board has to hand."""
        packing, width = Packing(golden.ports), golden.ports.input_width
        count = (len(golden.impulse_response) + 256) * golden.ports.channels
        crc, stream = 0, bytearray()
        for _ in range(count * packing.input_bytes):
            stream.append(crc & 0xFF)
            crc = zlib.crc32(b"\0", crc)
        rows = np.array(stream, np.int64).reshape(count, -1)
        words = (rows << 8 * np.arange(packing.input_bytes)).sum(axis=1)
        samples = words << 64 - width >> 64 - width
        return cls(count, zlib.crc32(packing.outputs(golden.model().process(samples))))

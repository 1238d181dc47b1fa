"""The host's side of the link: every exchange ends in a checked reply, or in an error."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Protocol

import numpy as np

from hilbertgen.boards.framing import BUFFER_BYTES, FLAG, HELLO, Packing, frame, unframe
from hilbertgen.design.arrays import Ints
from hilbertgen.design.errors import RequestError, ToolError, VerificationError
from hilbertgen.sim.golden import Golden

_TRIES = 8
#: Bytes that may arrive in one try before the other side is taken not to be our board.
_MOST_NOISE = 6 * BUFFER_BYTES
#: No board's clock is slower, in Hz; with any slower --clock, it bounds the time that a core takes.
_SLOWEST_CLOCK = 1e6
#: Seconds that one read may block. It is set once: changing it reconfigures the port, which on an
#: FTDI chip damages the bytes in flight.
_POLL = 0.02
#: On the wire, a byte of a frame is at most two bytes of ten bits.
_MOST_BITS_A_BYTE = 20
#: A reply is overdue after this many times the silence that is allowed.
_SILENCES_TO_DEADLINE = 4
#: The board's link takes no more clocks than this to collect one output.
_CLOCKS_TO_COLLECT = 50
#: The headers of frames with samples go round from 1 to this.
_LAST_HEADER = 255


class Port(Protocol):
    """A line to a board, whether real or simulated."""

    name: str

    def write(self, data: bytes) -> None: ...

    def read(self, work_clocks: int) -> bytes:
        """Return what has come; nothing only after a silence that allows for `work_clocks`."""

    def expired(self) -> bool:
        """Whether the reply to the last write is long overdue, even if bytes still trickle in."""


class SerialPort:
    def __init__(self, name: str, baud: int, patience: float, clock: float | None = None) -> None:
        try:
            import serial
        except ImportError:
            raise ToolError("pyserial is not installed. Run pip install pyserial.") from None
        if baud <= 0:
            raise RequestError(f"--baud is {baud}; it must be greater than 0.")
        self.name = name
        self._deadline = 0.0
        self._clock = min(clock or _SLOWEST_CLOCK, _SLOWEST_CLOCK)
        # The longest frame, all escapes, may still be on its way out.
        self._silence = patience + _MOST_BITS_A_BYTE * BUFFER_BYTES / baud
        self._overdue = _SILENCES_TO_DEADLINE * self._silence
        self._wait = self._silence
        try:
            self._serial = serial.Serial(
                name, baud, timeout=_POLL, write_timeout=self._overdue, exclusive=True
            )
        except (OSError, ValueError) as error:
            from serial.tools.list_ports import comports

            known = ", ".join(sorted(port.device for port in comports())) or "none"
            reason = str(error.__context__ or error).rstrip(".")
            raise RequestError(
                f"The port {name} cannot be opened: {reason}. Ports here: {known}."
            ) from None

    def write(self, data: bytes) -> None:
        with self._watched():
            self._serial.write(data)
        self._deadline = time.monotonic() + self._overdue

    def read(self, work_clocks: int) -> bytes:
        self._wait = self._silence + work_clocks / self._clock
        until = time.monotonic() + self._wait
        with self._watched():
            while True:
                data = self._serial.read(max(self._serial.in_waiting, 1))
                if data or time.monotonic() > until:
                    return data

    def expired(self) -> bool:
        return time.monotonic() > self._deadline + self._wait

    def close(self) -> None:
        self._serial.close()

    @contextmanager
    def _watched(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise ToolError(
                f"The port {self.name} stopped working: {error}. Check the cable."
            ) from None


class Host:
    """Talks to a board that should hold the design with this `identity`."""

    def __init__(self, port: Port, golden: Golden, identity: bytes) -> None:
        self.port = port
        self.golden = golden
        self.identity = identity
        self.packing = Packing.of(golden.ports, golden.timing)
        self.retries = 0
        self._header = HELLO

    def restart(self) -> None:
        """Reset the core, and check that it is the right one and that its self-test passed."""
        self._header = HELLO
        greeting = self._exchange(b"", len(self.identity) + 1, work_clocks=0)
        identity = greeting[:-1]
        has_passed = greeting[-1]
        if identity != self.identity:
            raise VerificationError(
                f"The board on {self.port.name} holds another design ({identity.hex()}, not "
                f"{self.identity.hex()}). Load this one with hilbertgen build --program."
            )
        if not has_passed:
            raise VerificationError(
                f"The board on {self.port.name} failed its self-test. Check its power and clock, "
                "and program it again."
            )

    def play(
        self, blocks: Iterator[Ints], done: Callable[[int], None]
    ) -> Iterator[dict[str, Ints]]:
        """Yield the outputs of each block from reset, once the board has given exactly those."""
        self.restart()
        model = self.golden.model()
        outputs_so_far = 0
        frame_samples = self.packing.samples_a_frame
        for block in blocks:
            parts = []
            for start in range(0, len(block), frame_samples):
                samples = block[start : start + frame_samples]
                outputs = model.process(samples)
                expected = self.packing.outputs(outputs)
                self._check_frame(samples, expected, outputs_so_far)
                outputs_so_far += len(expected) // self.packing.output_bytes
                parts.append(outputs)
                done(len(samples))
            yield {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def _check_frame(self, samples: Ints, expected: bytes, outputs_before: int) -> None:
        """Send one frame of samples, and raise unless the board answers as expected."""
        timing = self.golden.timing
        collecting = _CLOCKS_TO_COLLECT * timing.burst
        clocks_a_sample = timing.clocks_per_sample + timing.last_clocks + collecting
        work_clocks = timing.wake_clocks + len(samples) * clocks_a_sample
        self._header = self._header % _LAST_HEADER + 1
        body = self.packing.inputs(samples, self.golden.tune)
        reply = self._exchange(body, len(expected), work_clocks)
        if reply != expected:
            wrong_byte = next(k for k in range(len(reply)) if reply[k] != expected[k])
            output = outputs_before + wrong_byte // self.packing.output_bytes
            raise VerificationError(
                f"The board's output {output} is not the model's, though the link's checksum "
                "held. The board was reset, or its logic is failing; program it again."
            )

    def _exchange(self, body: bytes, reply_bytes: int, work_clocks: int) -> bytes:
        """Send a frame until its reply comes whole. The board works on it only once."""
        has_heard = False
        for _ in range(_TRIES):
            self.port.write(frame(self._header, body))
            received = b""
            while len(received) < _MOST_NOISE:
                more = self.port.read(work_clocks)
                if not more:
                    break
                has_heard = True
                received += more
                # Only a flag can complete a frame.
                reply = self._reply_in(received, reply_bytes) if FLAG in more else None
                if reply is not None:
                    return reply
                if self.port.expired():
                    break
            self.retries += 1
        if has_heard:
            raise ToolError(
                f"{self.port.name} sends bytes, but no valid reply in {_TRIES} tries. Check that "
                "it is the board's port, that --baud is that of the build, and the cable."
            )
        raise ToolError(
            f"{self.port.name} does not answer. Check that it is the board's UART (often the "
            "second of two ports), that the board is programmed, and that --baud is that of the "
            "build."
        )

    def _reply_in(self, received: bytes, reply_bytes: int) -> bytes | None:
        """Return the body of the reply to the last frame, if it stands whole among some bytes."""
        *ended, _unfinished = received.split(bytes([FLAG]))
        for stuffed in ended:
            reply = unframe(stuffed)
            if reply and reply.header == self._header and len(reply.body) == reply_bytes:
                return reply.body
        return None

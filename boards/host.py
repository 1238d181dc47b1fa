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
#: No board's clock is slower, in Hz; it bounds the time that a core takes.
_SLOWEST_CLOCK = 1e6
#: Seconds that one read may block. It is set once: changing it reconfigures the port, which on an
#: FTDI chip damages the bytes in flight.
_POLL = 0.02


class Port(Protocol):
    name: str

    def write(self, data: bytes) -> None: ...

    def read(self, work_clocks: int) -> bytes:
        """Return what has come; nothing only after a silence that allows for `work_clocks`."""

    def expired(self) -> bool:
        """Whether the reply to the last write is long overdue, even if bytes still trickle in."""


class SerialPort:
    def __init__(self, name: str, baud: int, patience: float) -> None:
        try:
            import serial
        except ImportError:
            raise ToolError("pyserial is not installed. Run pip install pyserial.") from None
        if baud <= 0:
            raise RequestError(f"--baud is {baud}; it must be greater than 0.")
        self.name = name
        self._deadline = 0.0
        # The longest frame, all escapes, may still be on its way out.
        self._silence = self._wait = patience + 20 * BUFFER_BYTES / baud
        try:
            self._serial = serial.Serial(
                name, baud, timeout=_POLL, write_timeout=4 * self._silence, exclusive=True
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
        self._deadline = time.monotonic() + 4 * self._silence

    def read(self, work_clocks: int) -> bytes:
        self._wait = self._silence + work_clocks / _SLOWEST_CLOCK
        until = time.monotonic() + self._wait
        with self._watched():
            while not (data := self._serial.read(max(self._serial.in_waiting, 1))):
                if time.monotonic() > until:
                    break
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
        self.packing = Packing(golden.ports, golden.timing.burst)
        self.retries = 0
        self._header = HELLO

    def restart(self) -> None:
        """Reset the core, and check that it is the right one and that its self-test passed."""
        self._header = HELLO
        greeting = self._exchange(b"", len(self.identity) + 1, 0)
        if greeting[:-1] != self.identity:
            raise VerificationError(
                f"The board on {self.port.name} holds another design ({greeting[:-1].hex()}, not "
                f"{self.identity.hex()}). Load this one with hilbertgen build --program."
            )
        if not greeting[-1]:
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
        count = 0
        size = self.packing.output_bytes
        timing = self.golden.timing
        for block in blocks:
            parts = []
            for start in range(0, len(block), self.packing.samples_a_frame):
                samples = block[start : start + self.packing.samples_a_frame]
                parts.append(model.process(samples))
                wanted = self.packing.outputs(parts[-1])
                work = timing.wake_clocks + len(samples) * (
                    timing.clocks_per_sample + timing.last_clocks + 20 * timing.burst
                )
                self._header = self._header % 255 + 1
                got = self._exchange(
                    self.packing.inputs(samples, self.golden.tune), len(wanted), work
                )
                if got != wanted:
                    at = next(k for k in range(len(got)) if got[k] != wanted[k]) // size
                    raise VerificationError(
                        f"The board's output {count + at} is not the model's, though the link's "
                        "checksum "
                        "held. The board was reset, or its logic is failing; program it again."
                    )
                count += len(wanted) // size
                done(len(samples))
            yield {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def _exchange(self, body: bytes, reply_bytes: int, work_clocks: int) -> bytes:
        """Send a frame until its reply comes whole. The board works on it only once."""
        heard = 0
        for _ in range(_TRIES):
            self.port.write(frame(self._header, body))
            received = b""
            while len(received) < _MOST_NOISE and (more := self.port.read(work_clocks)):
                received += more
                for reply in map(unframe, received.split(bytes([FLAG]))[:-1] * (FLAG in more)):
                    if reply and reply[0] == self._header and len(reply[1]) == reply_bytes:
                        return reply[1]
                if self.port.expired():
                    break
            heard += len(received)
            self.retries += 1
        if heard:
            raise ToolError(
                f"{self.port.name} sends bytes, but no valid reply in {_TRIES} tries. Check that "
                "it is "
                "the board's port, that --baud is that of the build, and the cable."
            )
        raise ToolError(
            f"{self.port.name} does not answer. Check that it is the board's UART (often the "
            "second "
            "of two ports), that the board is programmed, and that --baud is that of the build."
        )

"""A conversation with the firmware: handshake, credit, and sending again what was damaged.

Time is counted in the port's own time-outs and in the board's statuses, which a stall does not lengthen.
Statuses pile up while this computer stalls, so a block is overdue only by the time really spent waiting for it.
One thread at a time may use a link, but another may be in `await_bytes` meanwhile.
"""

import math
import struct
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import NamedTuple

import serial

from ledstim.devices.pico.forecast import BYTE_S
from ledstim.devices.pico.packets import Deframer, frames_packet, packet
from ledstim.devices.pico.ports import GET_MICROPYTHON, READ_TIMEOUT_S
from ledstim.devices.pico.queue import Part
from ledstim.errors import DeviceFault
from ledstim_firmware import wire

INSTALL = "run 'ledstim firmware install'"
_TAKING_S = 0.05  # for the board to read and decode the longest block
_RESENT_BYTES = 3000  # at a time, since the board must read through all that follows a damaged packet
_STATUS_AGE_S = 0.0002  # at the least, by the emulator, whose USB has no delay
_STATUS_BYTE_S = 1.9e-6  # to copy, check, write and carry, by which a long status is older than a short one
_SILENCE_S = 2.0
_KEEP_ALIVE_S = 0.5
_FLUSH = bytes(wire.HEADER + wire.LONGEST_PAYLOAD)  # completes any packet that the board is waiting on
_FLUSHING_S = 0.2  # since it looks for a header byte by byte
_LAUNCH = b"import ledstim_firmware.player as p; p.main()\r"


class Identity(NamedTuple):
    version: int
    clock_hz: int
    most_transfers: int
    longest_queue: int
    machine: str


class Status(NamedTuple):
    state: int = -1
    refusals: int = 0
    sequence: int = 0
    played: int = 0
    accepted: int = 0
    rewritten: int = 0
    first_sample: int = 0
    first_sensed: int = 0
    runs: int = 0
    is_waiting: int = 0
    waited: int = 0

    @property
    def is_running(self) -> bool:
        return wire.READY <= self.state <= wire.PLAYING


class Link:
    def __init__(self, port: serial.Serial, now: Callable[[], float] = time.perf_counter) -> None:
        """`now` dates the statuses, and measures waits that end before their time-out."""
        self.port, self._now = port, now
        self.on_status: Callable[[float], None] = lambda at_s: None
        self.on_settled: Callable[[], None] = lambda: None
        self.sensed = 0  # frames of the input pins that have come in
        self.runs: list[tuple[int, int]] = []  # the first frame and the pins of each, not yet collected
        self._senses = False
        self._reading = threading.Lock()
        self._arrived: deque[tuple[float, bytes]] = deque()
        self._sequence = 0
        self._rewrite = (0, 0)  # the sequence number and frame of the last
        self.status = Status()
        self.samples = bytearray()  # come in, whole and in order, and not yet collected
        self.resends = 0
        self.damages = 0  # that the board has told of; a resend may also be for a board or a computer that was slow
        self._damaged_at: deque[int] = deque(maxlen=2)  # frames accepted
        self._deframer = Deframer()
        self._identity: Identity | None = None
        self._unaccepted: deque[tuple[int, bytes]] = deque()  # each packet, with its sequence number
        self._withheld = 0  # so many of the last of those wait for their turn after damage
        self._next_sample = 0
        self._levels: tuple[int, ...] = ()
        self._status_s = 0.025
        self._has_all_samples = False
        self._is_refused = False  # the board has told of damage, and taken no block since
        self._now_s = self._heard_s = self._spoke_s = 0.0
        self._unanswered_s = 0.0  # waited since the board last took a block
        self._unread_s = 0.0  # for so long it may yet be reading what was sent, so that to send again would jam it
        self._rewound_s = -1.0

    @contextmanager
    def _cable(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:  # which pyserial's own errors are
            raise DeviceFault(
                f"the Pico on {self.port.name} was lost: its cable was pulled, or it was reset"
            ) from error

    def _send(self, data: bytes) -> None:
        with self._cable():
            self._take_waiting()  # first, since a board that cannot write stops reading
        self._write(data)

    def _write(self, data: bytes) -> None:
        with self._cable():
            self.port.write(data)
        self._spoke_s = self._now_s
        self._unread_s += len(data) * BYTE_S

    def _take_waiting(self) -> None:
        if self._reading.acquire(blocking=False):  # or else another thread is at it
            try:
                if waiting := self.port.in_waiting:
                    data = self.port.read(waiting)
                    self._arrived.append((self._now(), data))
            finally:
                self._reading.release()

    def await_bytes(self) -> None:
        """If nothing has come from the board, wait a moment for it."""
        with self._reading, self._cable():
            if self._arrived:
                return
            waiting, began_s = self.port.in_waiting, self._now()
            data = self.port.read(waiting or 1)
            if len(data) == 1:
                data += self.port.read(self.port.in_waiting)
            if data:
                self._arrived.append((self._now(), data))
            else:
                self._now_s += READ_TIMEOUT_S
            if not waiting:
                self._unread_s -= min(self._now() - began_s, READ_TIMEOUT_S)
                self._unanswered_s, self._unread_s = self._unanswered_s - min(0, self._unread_s), max(0, self._unread_s)

    def listen(self, wait: bool = True) -> None:
        """Take in what the board has sent."""
        if wait:
            self.await_bytes()
        elif not self._arrived:
            with self._cable():
                self._take_waiting()
        while self._arrived:
            at_s, data = self._arrived.popleft()
            self._deframer.buffer += data
            self._now_s += 1e-6 * len(data)  # so that even a board that babbles cannot be waited on for ever
            for kind, payload in self._deframer.packets():
                self._on_packet(kind, payload, at_s)

    def _on_packet(self, kind: int, payload: bytes, at_s: float) -> None:
        if kind == wire.IDENTITY:
            size = struct.calcsize(wire.IDENTITY_FORMAT)
            self._check_version(payload)
            self._identity = Identity(*struct.unpack(wire.IDENTITY_FORMAT, payload[:size]), payload[size:].decode())  # type: ignore[call-arg]
        elif kind == wire.LEVELS:
            self._levels = struct.unpack("<3H", payload)
        elif kind == wire.STATUS and len(payload) >= wire.STATUS_BYTES:
            status = Status(*struct.unpack_from(wire.STATUS_FORMAT, payload))
            self._on_status(status, payload[wire.STATUS_BYTES :])
            self.on_status(at_s - _STATUS_AGE_S - len(payload) * _STATUS_BYTE_S)

    def _check_version(self, identity: bytes) -> None:
        version = int.from_bytes(identity[:2], "little")
        if version != wire.VERSION:
            self._send(packet(wire.BYE))
            age, mend = "older", f"{INSTALL} to update it"
            if version > wire.VERSION:
                age, mend = "newer", f"update ledstim, or {INSTALL}"
            raise DeviceFault(
                f"the Pico on {self.port.name} has {age} firmware (link version {version}, not {wire.VERSION}); {mend}"
            )

    def _on_status(self, status: Status, data: bytes) -> None:
        self._now_s += self._status_s
        self._heard_s = self._now_s
        if status.refusals != self.status.refusals:
            self._unanswered_s, self._is_refused = math.inf, True
            self.damages += 1
            self._damaged_at.append(status.accepted)
        elif status.sequence != self.status.sequence:
            self._unanswered_s, self._is_refused = 0.0, False
        self.status = status
        while self._unaccepted and 0 < (status.sequence - self._unaccepted[0][0]) & 0xFFFF < 0x8000:
            self._unaccepted.popleft()
            if not self._unaccepted:
                self._unread_s = 0.0
                self.on_settled()
        self._on_runs(status.first_sensed, data[: 2 * status.runs])
        samples = data[2 * status.runs :]
        fresh = samples[2 * (self._next_sample - status.first_sample) :]
        if status.first_sample <= self._next_sample:
            self.samples += fresh
            self._next_sample += len(fresh) // 2
        self._has_all_samples = not data and not self._has_missed_samples

    def _on_runs(self, frame: int, runs: bytes) -> None:
        for length, pins in zip(runs[::2], runs[1::2], strict=True):
            if frame <= self.sensed < frame + length:
                self.runs.append((self.sensed, pins))
                self.sensed = frame + length
            frame += length

    @property
    def _has_missed_samples(self) -> bool:
        return self.status.first_sample > self._next_sample or self.status.first_sensed > self.sensed

    @property
    def played(self) -> int:
        """Frames that are over, and of which the board need keep no input pins."""
        return min(self.status.played, self.sensed - self.status.waited) if self._senses else self.status.played

    def _ask(self, request: bytes, answered: Callable[[], object], patience_s: float, tries: int) -> bool:
        self.listen(wait=False)  # or statuses that have piled up would count as time spent waiting
        for attempt in range(tries):
            self._send(_FLUSH + request if attempt % 2 else request)
            self._unread_s += attempt % 2 * _FLUSHING_S
            deadline_s = self._now_s + patience_s + attempt % 2 * _FLUSHING_S
            while not answered() and self._now_s < deadline_s:
                self.listen()
            if answered():
                return True
        return False

    def greet(self) -> Identity:
        """Shake hands, which also darkens the board. One that sits at its REPL is started first."""
        self._identity = None
        if not self._ask(packet(wire.HELLO), lambda: self._identity, 0.3, 4):
            self._launch()
        assert self._identity
        self.status, self._next_sample = Status(), 0
        self._sequence = self.sensed = 0
        self.samples.clear()
        self.runs.clear()
        self._deframer.text.clear()
        return self._identity

    def _launch(self) -> None:
        name, deframer = self.port.name, self._deframer
        deframer.text.clear()
        if not self._ask(b"\x03\x03\x02", lambda: deframer.text.endswith(b">>> "), 1, 1):
            raise DeviceFault(
                f"{name} answers neither as ledstim nor as MicroPython; plug it in again, or {GET_MICROPYTHON}"
            )
        self._ask(_LAUNCH, lambda: b"Error" in deframer.text and deframer.text.endswith(b">>> "), 3, 1)
        if b"Error" in deframer.text or not self._ask(packet(wire.HELLO), lambda: self._identity, 1, 10):
            why = (
                "has no ledstim firmware"
                if b"ImportError" in deframer.text
                else f"cannot start its firmware ({self._last_words()})"
            )
            raise DeviceFault(f"the Pico on {name} {why}; {INSTALL}")

    def _last_words(self) -> str:
        lines = [line for line in self._deframer.text.decode("ascii", "replace").splitlines() if "Error" in line]
        return lines[-1].strip()[:200] if lines else "it says nothing"

    def command(self, kind: int, payload: bytes, done_from: int) -> None:
        """Send a command until the board is in that state or a later one."""
        if not self._ask(packet(kind, payload), lambda: self.status.state >= done_from, 0.1, 20):
            raise self._silent()

    def configure(
        self,
        period: int,
        input_mask: int,
        conversions: int,
        on_trigger: bool,
        status_s: float,
        pins: tuple[int, int, bool],
    ) -> None:
        """`pins` are the masks of those to be read, and to be pulled up, and whether they drive a chain."""
        status_ms = min(255, max(1, int(1000 * status_s + 0.5)))
        settings = struct.pack(wire.CONFIGURE_FORMAT, period, input_mask, conversions, on_trigger, status_ms, *pins)
        self.command(wire.CONFIGURE, settings, wire.READY)
        self._status_s, self._senses = status_ms / 1000, bool(pins[0])

    def send_frames(self, blocks: Sequence[Part], answer: bool, rewrite: Part | None = None) -> int:
        """A rewrite and blocks, in one write, so that no stall can part them. Returns their length in bytes."""
        if not self._unaccepted:
            self._unanswered_s = 0.0
        parts = [(wire.BLOCK, part, answer and part is blocks[-1]) for part in blocks]
        if rewrite:
            parts.insert(0, (wire.REWRITE, rewrite, True))
            self._rewrite = self._sequence, rewrite.first
        data = b""
        for kind, (first, channels, frames, coded), is_answered in parts:
            own = frames_packet(kind, self._sequence, first, channels | wire.ANSWER * is_answered, frames, coded)
            self._unaccepted.append((self._sequence, own))
            self._sequence += 1
            data += own
        if self._withheld:
            self._withheld += len(parts)
        elif len(self._unaccepted) == 1:  # the board is keeping up, and a look at the port would let other threads in
            self._write(data)
        else:
            self._send(data)
        return len(data)

    def await_rewrite(self) -> bool:
        """Whether the board plays the last one from its first frame. If not, it drops all that was sent since."""
        sequence, frame = self._rewrite
        while self._unaccepted and self._unaccepted[0][0] <= sequence:
            if self.status.rewritten == ~frame or not self.status.is_running:
                while self._unaccepted and self._unaccepted[-1][0] >= sequence:
                    self._unaccepted.pop()
                    self._withheld = max(0, self._withheld - 1)
                self._sequence = sequence
                return False
            self.mend()
            self.listen()
        if self.status.rewritten != frame:
            raise DeviceFault(f"the Pico changed the light at frame {self.status.rewritten}, not {frame}; {INSTALL}")
        return True

    def proceed(self, frame: int) -> None:
        """End the wait before this frame, unless the board has."""
        request = packet(wire.PROCEED, struct.pack("<I", frame))
        if self.status.is_waiting and not self._ask(
            request, lambda: not (self.status.is_waiting and self.status.is_running), 0.1, 20
        ):
            raise self._silent()

    @property
    def is_settled(self) -> bool:
        return not self._unaccepted

    def mend(self) -> None:
        """Send again, or ask again for, whatever seems to be lost."""
        if has_crashed := b"Traceback" in self._deframer.text:  # its last line names the cause
            self._ask(b"", lambda: self._deframer.text.endswith(b">>> "), 0.1, 1)
        if has_crashed or self._now_s - self._heard_s > _SILENCE_S:
            raise self._silent()
        if self._unaccepted and self._unanswered_s > self._status_s + _TAKING_S:
            self.resends += 1
            self._unanswered_s = 0.0
            self._send(bytes(wire.HEADER))  # so that a false header among the debris cannot swallow the true one
            self._withheld = len(self._unaccepted)
        self._send_withheld()
        self._ask_for_missed_samples()
        self._keep_alive()

    def _send_withheld(self) -> None:
        self._withheld = min(self._withheld, len(self._unaccepted))
        if not self._withheld:
            return
        packets = [data for _, data in self._unaccepted]
        while self._withheld and sum(map(len, packets[: -self._withheld])) < _RESENT_BYTES:
            self._send(packets[-self._withheld])
            self._withheld -= 1

    def _keep_alive(self) -> None:
        """Show a board that waits for its trigger, or has given up on us, that we live."""
        is_quiet = self._now_s - max(self._heard_s, self._spoke_s) > self._status_s + 2 * READ_TIMEOUT_S
        if self.status.state > wire.READY and (is_quiet or self._now_s - self._spoke_s > _KEEP_ALIVE_S):
            self._send(packet(wire.START))

    def _ask_for_missed_samples(self) -> None:
        if self._has_missed_samples and self._now_s - self._rewound_s > 2.5 * self._status_s:
            self._rewound_s = self._now_s
            self._send(packet(wire.REWIND, struct.pack("<II", self._next_sample, self.sensed)))

    def was_damaged_since(self, frame: int) -> bool:
        """More than once, since the board accepted that frame. One resend does not empty a queue."""
        return len(self._damaged_at) > 1 and self._damaged_at[0] >= frame

    def fetch_last_samples(self) -> None:
        """Take in all that a board which has broken off still holds, for as long as any come."""
        with suppress(DeviceFault):  # why it broke off is the better news
            fetched, deadline_s = -1, math.inf
            while not self._has_all_samples and self._now_s < deadline_s:
                if fetched < self._next_sample + self.sensed:
                    fetched, deadline_s = self._next_sample + self.sensed, self._now_s + _SILENCE_S
                self._ask_for_missed_samples()
                self._keep_alive()
                self.listen()

    def _silent(self) -> DeviceFault:
        # One damaged packet proves nothing: a stall of this computer can cut one short.
        if self._deframer.damaged > 1 or self._is_refused:
            return DeviceFault(f"nothing gets through whole to or from the Pico on {self.port.name}; try another cable")
        return DeviceFault(f"the Pico on {self.port.name} stopped answering ({self._last_words()}); plug it in again")

    def glance(self) -> tuple[int, ...]:
        if not self._ask(packet(wire.GLANCE), lambda: self._levels, 0.3, 4):
            raise self._silent()
        return self._levels

    def part(self) -> None:
        """Darken the board, and give it its Ctrl-C back."""
        self.status = Status()
        if not self._ask(packet(wire.BYE), lambda: self.status.state == wire.IDLE, 0.15, 12):
            raise self._silent()

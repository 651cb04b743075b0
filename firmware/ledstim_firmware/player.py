"""The main loop: take packets from the host, keep the engine fed, and report."""

import select
import struct
import sys
import time

import machine
import micropython

from ledstim_firmware import chips, memory, wire
from ledstim_firmware.engine import LATE, LONGEST_QUEUE, Engine
from ledstim_firmware.status import Status

_WATCHDOG_MS = 2000
_SILENCE_MS = 3000  # without a packet, before Ctrl-C is given back to the user
_GRACE_MS = 6
_SCAN_BYTES = 256
_READ_BYTES = 512  # at a time, since the sampler's timer cannot interrupt a read that has data
_CTRL_C = 3
_FRAMES = (wire.BLOCK, wire.REWRITE)


class Player:
    def __init__(self) -> None:
        self._chip = chips.this_chip()
        self._engine = Engine(self._chip)
        self._state = wire.IDLE
        self._watchdog = None
        self._inbox, self._outbox = memory.INBOX, memory.OUTBOX
        inbox = memoryview(self._inbox)
        self._after_sync = inbox[1:]
        self._parts = [inbox[at:] for at in range(wire.HEADER, len(inbox), _READ_BYTES)]
        self._poller = select.poll()
        self._poller.register(sys.stdin, select.POLLIN)
        self._heard_ms = self._told_ms = time.ticks_ms()
        self._status_ms = 25
        self._on_trigger = self._owes_answer = self._has_refused = self._is_left = False
        self._status = Status()

    def run(self) -> None:
        try:
            while True:
                self._step()
        finally:
            self._engine.close()
            self._leave()

    def _step(self) -> None:
        if self._watchdog:
            self._watchdog.feed()
        if self._state == wire.IDLE or self._is_left:
            if self._has_input(100):
                self._receive()
            return
        due_ms = self._status_ms - time.ticks_diff(time.ticks_ms(), self._told_ms)
        is_behind = self._owes_answer or self._status.is_behind()
        # A status that is due may wait a little, so as not to come between a block and the rewrite behind it.
        if due_ms > -_GRACE_MS and self._has_input(0 if is_behind or due_ms < 0 else due_ms):
            self._receive()
            return
        self._report()
        if time.ticks_diff(self._told_ms, self._heard_ms) > _SILENCE_MS:
            self._on_silence()

    def _on_silence(self) -> None:
        """A host that is silent in a run may only have stalled, so its samples and the cause are kept for it."""
        if self._state == wire.CONNECTED:
            self._leave()
            return
        if self._state <= wire.PLAYING:
            self._fail(wire.HOST_SILENT)
        self._is_left = True

    def _has_input(self, wait_ms: int) -> bool:
        for _ in self._poller.ipoll(wait_ms):
            return True
        return False

    def _receive(self) -> None:
        """Reads block until full, so a host that dies here hangs the loop: the gate and the watchdog cover that."""
        inbox, stdin = self._inbox, sys.stdin.buffer
        for _ in range(_SCAN_BYTES):
            stdin.readinto(inbox, 1)
            if inbox[0] == _CTRL_C and self._is_left:
                raise KeyboardInterrupt  # MicroPython's own would also take a 3 in a late block for one
            if inbox[0] == wire.SYNC or not self._has_input(0):
                break
        if inbox[0] != wire.SYNC:
            return
        stdin.readinto(self._after_sync, wire.HEADER - 1)
        length = wire.payload_length(inbox)
        part, missing = 0, length + wire.TRAILER if length >= 0 else 0
        while missing > 0:
            stdin.readinto(self._parts[part], min(missing, _READ_BYTES))
            part, missing = part + 1, missing - _READ_BYTES
        if length >= 0 and wire.is_whole(inbox, length):
            self._heard_ms, self._is_left = time.ticks_ms(), False
            self._obey(inbox[2], length)
        else:
            if length > 0 and inbox[wire.HEADER] == self._status.sequence & 0xFF:  # the very packet that was asked for
                self._has_refused = False
            self._refuse()

    def _refuse(self) -> None:
        """Ask once for all that has not been accepted; the host's time-out covers a second loss."""
        if wire.READY <= self._state <= wire.PLAYING and not self._has_refused:
            self._has_refused = True
            self._status.refusals = (self._status.refusals + 1) & 0xFF
            self._report()

    def _obey(self, kind: int, length: int) -> None:
        if kind in _FRAMES and wire.READY <= self._state <= wire.PLAYING:
            self._take_frames(length, kind == wire.REWRITE)
        elif kind == wire.REWIND:
            self._status.rewind(wire.index_at(self._inbox, wire.HEADER), wire.index_at(self._inbox, wire.HEADER + 4))
        elif kind == wire.PROCEED and wire.ARMED <= self._state <= wire.PLAYING:
            self._engine.inputs.proceed(wire.index_at(self._inbox, wire.HEADER))
            self._owes_answer = True
        elif kind == wire.START and self._state == wire.READY:
            self._engine.start(self._on_trigger)
            self._state = wire.ARMED
        elif kind == wire.CONFIGURE and self._state != wire.IDLE:
            self._configure()
        elif kind == wire.HELLO:
            self._greet()
        elif kind == wire.GLANCE and not wire.CONNECTED <= self._state <= wire.PLAYING:
            struct.pack_into("<3H", self._outbox, wire.HEADER, *[machine.ADC(pin).read_u16() for pin in wire.ADC_PINS])
            self._send(wire.LEVELS, 6)
        elif kind == wire.BYE:
            self._engine.darken()
            self._leave()
            self._report()

    def _configure(self) -> None:
        period, inputs, conversions, self._on_trigger, self._status_ms, *pins = struct.unpack_from(
            wire.CONFIGURE_FORMAT, self._inbox, wire.HEADER
        )
        self._engine.configure(period, inputs, conversions, *pins)
        self._state, self._has_refused, self._status = wire.READY, False, Status()

    def _take_frames(self, length: int, is_rewrite: bool) -> None:
        inbox, at, status = self._inbox, wire.HEADER, self._status
        early = ((inbox[at] | inbox[at + 1] << 8) - status.sequence) & 0xFFFF
        if early:
            if early < 0x8000:  # or else it has been taken before
                self._refuse()
            return
        first, channels = wire.index_at(inbox, at + 2), inbox[at + 6] | inbox[at + 7] << 8
        frames = inbox[at + 8] | inbox[at + 9] << 8
        if is_rewrite and channels >> wire.AWAITED & 0x1F:
            failure = self._engine.store_behind_wait(inbox, at + length, first, channels, frames)
        else:
            failure = self._engine.store(inbox, at + length, first, channels, frames, is_rewrite)
        # What follows a late rewrite builds on it, and is dropped as early, with no call to send it again.
        self._has_refused = failure == LATE
        if failure > 0:
            self._fail(failure)
            return
        if is_rewrite:
            status.rewritten = ~first if failure else first
        if not failure:
            status.sequence = (status.sequence + 1) & 0xFFFF
        if channels & wire.ANSWER:
            self._owes_answer = True

    def _fail(self, state: int) -> None:
        self._look()
        self._engine.darken()
        self._state, self._status.sampled = state, max(0, self._engine.sampler.count)

    def _greet(self) -> None:
        self._engine.darken()
        micropython.kbd_intr(-1)  # or a 3 in a block would be Ctrl-C
        self._watchdog = machine.WDT(timeout=_WATCHDOG_MS)
        self._state = wire.CONNECTED
        self._status.forget_samples()
        identity = struct.pack(
            wire.IDENTITY_FORMAT, wire.VERSION, machine.freq(), self._chip.most_transfers, LONGEST_QUEUE
        )
        identity += self._chip.name.encode()
        self._outbox[wire.HEADER : wire.HEADER + len(identity)] = identity
        self._send(wire.IDENTITY, len(identity))

    def _leave(self) -> None:
        machine.mem32[self._chip.watchdog + chips.CLEAR] = 1 << 30  # machine.WDT has no way to stop
        self._watchdog = None
        micropython.kbd_intr(_CTRL_C)
        self._state = wire.IDLE
        self._status.forget_samples()

    def _look(self) -> int:
        """Note how far the engine is. Its counts mean nothing once it has been stopped."""
        engine, status = self._engine, self._status
        # In this order, since an interrupt may end the wait in between.
        status.is_waiting, status.waited = engine.inputs.awaited > 0, engine.inputs.waited
        taken = engine.taken()
        status.played = max(0, min(taken - 2, engine.accepted))
        status.sensed = engine.inputs.sensed()
        return taken

    def _report(self) -> None:
        engine = self._engine
        self._told_ms, self._owes_answer = time.ticks_ms(), False
        if wire.ARMED <= self._state <= wire.PLAYING:
            taken = self._look()
            engine.sampler.collect()
            self._status.sampled = max(0, engine.sampler.count)
            if engine.sampler.is_overrun:
                self._fail(wire.SAMPLES_LOST)
            elif taken > engine.accepted:
                self._fail(wire.UNDERRUN)
            elif taken:
                self._state = wire.PLAYING
        while (length := self._status.pack(self._state, engine.accepted, engine.sampler)) < 0:
            if self._state == wire.PLAYING:
                self._fail(wire.SAMPLES_LOST)
        self._send(wire.STATUS, length)

    def _send(self, kind: int, length: int) -> None:
        sys.stdout.buffer.write(self._outbox, wire.seal(self._outbox, kind, length))


def main() -> None:
    Player().run()

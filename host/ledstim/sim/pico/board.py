"""The real firmware files, run in a thread of their own on the modelled chip.

The chip has a time of its own, which passes by what its work would cost, and follows the clock as closely as this
computer allows. So a busy computer can make the board's answers late, but never its work quicker or slower.
"""

import builtins
import contextlib
import ctypes
import math
import threading
import traceback
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

import ledstim_firmware
from ledstim.priority import real_time
from ledstim.rig.rig import Rig
from ledstim.sim.clock import RealClock, VirtualClock
from ledstim.sim.pico import loops, modules
from ledstim.sim.pico.chip import Chip
from ledstim.sim.pico.modules import Module
from ledstim.sim.pico.usb import Pipe
from ledstim.sim.pico.wiring import BenchWorld
from ledstim.sim.pico.world import World
from ledstim_firmware import wire

_FIRMWARE = Path(ledstim_firmware.__file__).parent
# What the firmware's work costs, by the emulator: each call, and each byte or value in it.
_PACKET_S, _GUARD_S = 0.00055, 0.0002
_READ_S = 0.00002, 8.1e-6
_WRITE_S = 0.0007, 1.2e-6
_POLL_S = 0.00002
_DECODING_S, _DECODING_BYTE_S, _DECODING_FRAME_S = 0.00005, 0.6e-6, 0.035e-6
_CONVERSION_S = 0.2e-6
_MOST_AHEAD_S = 0.001  # of the clock, which cannot wait for microseconds
_HOST_BUFFER_BYTES = 4096
_WRITE_PATIENCE_S = 0.5


class _Reset(BaseException):
    """The watchdog bit, or the power went. No `finally` of the firmware's gets to run on the chip."""


class Board:
    def __init__(self, rig: Rig, clock: VirtualClock) -> None:
        self.clock, self._now_s = clock, clock.now()
        self.world = BenchWorld(rig, lambda: self._now_s)
        self.settings = self.world.bench.settings
        self._inbox, self._outbox = Pipe(), Pipe()
        self.resets = 0
        self.takes_ctrl_c = True
        self.changed = threading.Condition()
        """Guards the pipes. On a virtual clock, it is held by whichever of host and board is running."""
        self._is_real, self._room_at_s = isinstance(clock, RealClock), -math.inf
        self._host_is_due: Callable[[], bool] = lambda: True
        self._host_deadline_s = -math.inf
        self._interrupted = self._powered_off = False
        self._thread = threading.Thread(target=self._live, name="simulated Pico", daemon=True)
        self._thread.start()

    # The host's side. Each is called with `changed` held.

    @property
    def zero_s(self) -> float:
        return self.world.zero_s

    @property
    def outbox(self) -> bytearray:
        """What has reached the host."""
        return self._outbox.deliver(self.clock.now())

    def run(self, seconds: float, until: Callable[[], bool] = lambda: False) -> None:
        """Let the board have this long. On a virtual clock it runs at no other time."""
        deadline_s = self.clock.now() + seconds

        def is_due() -> bool:
            return until() or self.clock.now() >= deadline_s - 1e-9

        if self._is_real:
            while not is_due():
                self.changed.wait(min(deadline_s, self._next_delivery_s) - self.clock.now())
            return
        self._host_deadline_s, self._host_is_due = deadline_s, is_due
        self.changed.notify_all()
        self.changed.wait_for(is_due)
        self._host_is_due = lambda: True

    @property
    def _next_delivery_s(self) -> float:
        return self._outbox.time_of(len(self.outbox) + 1)

    def receive(self, data: bytes, sent_s: float | None = None) -> None:
        if self.takes_ctrl_c and 3 in data:
            self._interrupted, data = True, data.replace(b"\x03", b"")
        self._inbox.send(sent_s or self.clock.now(), data)
        self.changed.notify_all()

    def made_room(self, count: int) -> None:
        if count and self._unread() + count >= _HOST_BUFFER_BYTES:  # the board may be waiting for it
            self._room_at_s = self.clock.now()
            self.changed.notify_all()

    def power_off(self) -> None:
        with self.changed:
            # With the cable out, a board with a supply of its own plays on.
            self.run(1.0, until=lambda: self.world.bench.is_dark)
            self._powered_off = True
            self.changed.notify_all()
        self._thread.join()

    # The board's side. The first five are its end of the cable, and are called with `changed` held.

    def _hear(self) -> None:
        """A host in this process has left its bytes by itself."""

    def _doze(self, seconds: float) -> None:
        self.changed.wait(seconds)

    def _tell(self, data: bytes) -> None:
        self._outbox.send(self._now_s, data)
        self.changed.notify_all()

    def _unread(self) -> int:
        return len(self._outbox)

    def _count_reset(self) -> None:
        self.resets += 1
        self._inbox.clear()

    def _wait(self, seconds: float, ready_s: Callable[[], float] = lambda: math.inf) -> None:
        """So long, or until the time at which something is ready."""
        until_s = self._now_s + seconds
        while True:
            with self.changed:
                clock_s = self.clock.now()
                self._hear()
                own_s = ready_s()
            end_s, bites_s = min(until_s, own_s), self._chip.watchdog_s or math.inf
            self._now_s = max(self._now_s, min(end_s, bites_s, clock_s))
            self._chip.run_timer()
            self._chip.advance()
            if self._powered_off or self._now_s >= bites_s:
                self._chip.flush()
                self._chip.world = World()
                raise _Reset
            if self._interrupted:
                self._interrupted = False
                raise KeyboardInterrupt
            # That nothing has come by now is known only once the clock is there too.
            due_s = max(end_s, self._now_s - _MOST_AHEAD_S * (own_s <= self._now_s))
            if clock_s >= due_s - 1e-9:
                return
            step_s = min(due_s, bites_s, clock_s + 0.1) - clock_s
            if self._is_real:
                with self.changed:
                    if ready_s() == own_s:
                        self._doze(clock_s + step_s - self.clock.now())
            elif self._host_is_due():
                self.changed.notify_all()
                self.changed.wait()
            else:
                self.clock.sleep(min(step_s, min(self._host_deadline_s, self._next_delivery_s) - clock_s))

    def _spend(self, seconds: float) -> None:
        self._now_s += seconds
        self._chip.run_timer()

    def _readinto(self, buffer: bytearray, count: int) -> int:
        self._wait(math.inf, lambda: self._inbox.time_of(count))
        with self.changed:
            arrived = self._inbox.deliver(self._now_s)
            buffer[:count] = arrived[:count]
            del arrived[:count]
        cost_s = _READ_S[0] + count * _READ_S[1]
        # No callback runs until a read that has its data is over.
        self._chip.timer_due_s = max(self._chip.timer_due_s, self._now_s + cost_s)
        self._now_s += cost_s
        return count

    def _write(self, buffer: bytearray, count: int) -> None:
        """What a host does not take in time is dropped, even in the middle of a packet."""
        self._now_s += _WRITE_S[0] + count * _WRITE_S[1]
        rest = bytes(buffer[:count])
        while rest:
            with self.changed:
                part = rest[: _HOST_BUFFER_BYTES - self._unread()]
                self._room_at_s, rest = math.inf, rest[len(part) :]
                self._tell(part)
            if rest:
                self._wait(_WRITE_PATIENCE_S, lambda: self._room_at_s)
                if self._room_at_s == math.inf:
                    return

    def _ipoll(self, wait_ms: int) -> list[int]:
        self._now_s += _POLL_S
        self._wait(wait_ms / 1000, lambda: self._inbox.time_of(1))
        with self.changed:
            return [1] if self._inbox.deliver(self._now_s) else []

    def _is_whole(self, packet: bytearray, length: int) -> object:
        self._spend(_PACKET_S)
        return wire.is_whole(packet, length)

    def _guard(self, put: Callable[..., int], *where: int) -> int:
        self._spend(_GUARD_S)
        self._chip.advance()
        return put(*where)

    def _decode_channel(self, packet: bytearray, at: int, end: int, ring: memoryview, *place: Any) -> int:
        """The DMA goes on meanwhile, and fetches old frames from this channel for as long as it is being filled."""
        self._spend(_DECODING_S + place[2] * _DECODING_FRAME_S)
        if packet[2] == wire.REWRITE:
            self._chip.advance()
        after: int = self._coding.decode_channel(packet, at, end, ring, *place)
        self._spend(max(0, after - at) * _DECODING_BYTE_S)
        return after

    def _average(self, codes: memoryview, slot: int, inputs: int, conversions: int, frames: int, *to: Any) -> int:
        self._now_s += inputs * conversions * frames * _CONVERSION_S
        return loops.average(codes, slot, inputs, conversions, frames, *to)

    def _live(self) -> None:
        # A real board works beside its host: it never keeps it from the port, or waits for its other programs.
        with real_time() if self._is_real else self.changed:
            while not self._powered_off:
                self._chip = Chip(self.world)
                with contextlib.suppress(_Reset):
                    self._boot()
                self.takes_ctrl_c = True
                if not self._powered_off:
                    with self.changed:
                        self._count_reset()
                    self.world.bench.held.clear()

    def _boot(self) -> None:
        try:
            self._load("main", self._builtin_modules())
        except (Exception, KeyboardInterrupt) as error:
            if isinstance(error, Exception):  # perhaps the model's own refusal, after which it cannot go on
                self._chip = Chip(self.world)
            with self.changed:
                self._tell(traceback.format_exc().encode() + b">>> ")
        while True:  # at a REPL that this simulator does not have
            with contextlib.suppress(KeyboardInterrupt):
                self._wait(math.inf)

    def _builtin_modules(self) -> dict[str, Any]:
        chip, period = self._chip, 1 << 30
        poller = Module(register=lambda *_: None, ipoll=self._ipoll)
        stdio = Module(buffer=Module(readinto=self._readinto, write=self._write))
        loaded = {
            "machine": modules.machine(chip),
            "rp2": modules.rp2(chip),
            "uctypes": modules.uctypes(chip, lambda buffer: ctypes.addressof(ctypes.c_char.from_buffer(buffer))),
            "micropython": Module(
                kbd_intr=lambda code: setattr(self, "takes_ctrl_c", code == 3),
                native=lambda function: function,
                viper=lambda function: function,
            ),
            "select": Module(poll=lambda: poller, POLLIN=1),
            "sys": Module(stdin=stdio, stdout=stdio, implementation=Module(_machine=modules.MACHINE)),
            "time": Module(
                ticks_ms=lambda: int(self._now_s * 1000 + 1e-6) % period,
                ticks_diff=lambda later, earlier: (later - earlier + period // 2) % period - period // 2,
                sleep_ms=lambda ms: self._wait(ms / 1000),
            ),
            "ledstim_firmware.plain": loops,
            "struct": __import__("struct"),
            "array": __import__("array"),
            "ledstim_firmware": ModuleType("ledstim_firmware"),
            "ledstim_firmware.wire": Module(**vars(wire) | {"is_whole": self._is_whole}),
        }
        self._coding = self._load("coding", loaded)
        timed = {"decode_channel": self._decode_channel, "average": self._average}
        loaded["ledstim_firmware.coding"] = Module(**vars(self._coding) | timed)
        rings = vars(self._load("rings", loaded))
        guards = {name: partial(self._guard, rings[name]) for name in ("guard", "darken")}
        return loaded | {"ledstim_firmware.rings": Module(**rings | guards)}

    def _load(self, name: str, loaded: dict[str, Any]) -> ModuleType:
        """Run a firmware file with the board's modules, and none of CPython's, to import from."""

        def importer(
            wanted: str, _globals: object, _locals: object, members: tuple[str, ...] | None, _level: int
        ) -> Any:
            if wanted == "ledstim_firmware":
                for member in members or ():
                    setattr(loaded[wanted], member, importer(f"{wanted}.{member}", None, None, None, 0))
            elif wanted not in loaded:
                loaded[wanted] = self._load(wanted.removeprefix("ledstim_firmware."), loaded)
            return loaded[wanted]

        module, path = ModuleType(name), _FIRMWARE / f"{name}.py"
        module.__dict__["__builtins__"] = vars(builtins) | {"__import__": importer}
        exec(compile(path.read_bytes(), str(path), "exec"), module.__dict__)
        return module

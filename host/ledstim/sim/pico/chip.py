"""A register-level model of the RP2040's PWM, DMA, PIO and ADC, as far as a frame player uses them.

It runs on CPython and on MicroPython's Unix port, so it imports no library. Whatever it does not model, it refuses.
"""

from ledstim.sim.pico import pio
from ledstim.sim.pico.world import CLOCK_HZ, Unmodelled, World, require

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from collections.abc import Callable

PWM, PWM_ENABLE, ADC, WATCHDOG, DMA = 0x40050000, 0x400500A0, 0x4004C000, 0x40058000, 0x50000000
PIO_TX_0, PIO_RX_1, PIO_TX_2, PIO_RX_3 = 0x50200010, 0x50200024, 0x50200018, 0x5020002C
_RAM = 0x20001230  # not aligned to anything useful, as the heap is not
_DREQ_PWM, _DREQ_ADC, _DREQ_PIO_RX_1 = 24, 36, 5
_OUTPUT_SLICES, _INPUT_SLICE = 6, 7
_WAITING = 0xC0  # the slices that run during a wait
_INTERRUPT_S, _POLL_S = 450e-6, 4e-6  # all that a pin's handler takes, and a turn of a loop; by the emulator


class Channel:
    def __init__(self, number: int) -> None:
        self.number, self.busy, self.claimed = number, False, False
        self.read = self.write = self.count = self.reload = 0
        self.control: dict[str, int] = {}


class Chip:
    def __init__(self, world: World) -> None:
        self.world = world
        self.channels = [Channel(number) for number in range(12)]
        self.machines: dict[int, pio.Machine] = {}
        self.handlers: dict[tuple[int, bool], Callable[[], None]] = {}  # hard interrupts, by pin and new level
        self.pin_roles: dict[int, str] = {}
        self.watchdog_s: float | None = None  # when it will bite
        self.timer: tuple[float, Callable[[], None]] | None = None  # its period and callback
        self.timer_due_s = 0.0
        self.buffers: list[tuple[int, memoryview]] = []
        self._registers: dict[int, int] = {}
        self._running = self._waiting = False
        self._busy_s: float | None = None  # the processor's own time, while nothing can interrupt it
        self._edges_from = 0  # the frame up to which they have been handled
        self._chain: list[Channel] = []
        self._started_s = 0.0
        self._wraps = self._period = self._unconverted = self._unsensed = 0
        self._levels: list[bytes] = []
        self._lines = b""

    def place(self, buffer: memoryview) -> int:
        address = self.buffers[-1][0] + len(self.buffers[-1][1]) + 15 & ~15 if self.buffers else _RAM
        self.buffers.append((address, buffer))
        return address

    def _memory(self, address: int, length: int) -> memoryview:
        for base, buffer in self.buffers:
            if base <= address and address + length <= base + len(buffer):
                return buffer[address - base : address - base + length]
        raise Unmodelled("DMA outside the firmware's buffers")

    def __getitem__(self, address: int) -> int:
        if address == PWM + 20 * _INPUT_SLICE + 8:
            require(self._running and self._busy_s, "a counter polled while interrupts can come between")
            self._busy_s = (self._busy_s or 0) + _POLL_S
            return self._clocks() % self._period
        require(address == ADC + 8, "a read of " + hex(address))
        return self._registers.get(address, 0) | 1 << 8

    def __setitem__(self, address: int, value: int) -> None:
        self.advance()
        if address == PWM_ENABLE and value and self._running:
            self._resume(value)
        elif address == PWM_ENABLE:
            self._enable(value)
        elif address == WATCHDOG + 0x3000 and value == 1 << 30:
            self.watchdog_s = None
        else:
            credits = DMA + 0x800 <= address < DMA + 0xB00 and address % 0x40 == 0
            require(PWM <= address < PWM_ENABLE or address in (ADC, ADC + 8) or credits, "a write to " + hex(address))
            self._registers[address] = value

    def set_pin(self, pin: int, role: str) -> None:
        self.advance()
        self.flush()
        self.pin_roles[pin] = role
        if role in ("low", "pwm", "pio"):
            self.world.drive(pin)
        if role == "high":
            chain = self.machines[2].chain if 2 in self.machines else None
            require(pin == 7 and chain and not any(chain.latched), "a pin driven high, but to enable a dark chain")
        self.world.hold(pin, 0.0)

    def mask_interrupts(self, is_masked: bool) -> None:
        self.advance()
        self._busy_s = max(self._horizon_s(), self._time_of(self._wraps)) if is_masked else None

    def _time_of(self, wraps: int) -> float:
        return self._started_s + wraps * self._period / CLOCK_HZ

    def _horizon_s(self) -> float:
        """Never past a callback: on a real clock this thread can be kept waiting, as the chip's processor never is."""
        return self._busy_s or (min(self.world.now(), self.timer_due_s) if self.timer else self.world.now())

    def _clocks(self) -> int:
        return int((self._horizon_s() - self._started_s) * CLOCK_HZ + 0.01)

    def _writer_of(self, register: int) -> "Channel | None":
        for channel in self.channels:
            if channel.busy and channel.write == register:
                return channel
        return None

    def _enable(self, mask: int) -> None:
        self.flush()
        self._running = bool(mask) and any(channel.busy for channel in self.channels)
        if not self._running:
            return
        self._mask, self._period = mask, self._registers[PWM + 16] + 1
        self._starts = [self._registers[PWM + 20 * number + 8] for number in range(_OUTPUT_SLICES)]
        self._check_pacing()
        self._begin_chain()
        self._started_s, self._wraps, self._waiting, self._edges_from = self.world.now(), 0, False, 0
        # The first word that is taken from the full FIFO lets the pins be read anew.
        self._sensed = bytes([0x15]) * (pio.FIFO_WORDS + 1)
        self._unsensed = 1
        # A compare value shows from the wrap after its write, and a word of lines at once.
        self._levels, self._lines = [bytes(8)] * 4, bytes(2)
        self.world.begin(self._period, self._conversions())

    def _begin_chain(self) -> None:
        self._chain = [channel for channel in self.channels if channel.busy and channel.write == PIO_TX_2]
        require(bool(self._chain) == self.world.has_chain, "GP4 to GP7 driven as if something else were wired to them")
        if not self._chain:
            return
        machine, feeds = self.machines[2], []
        self._chain.sort(key=lambda channel: channel.control["treq_sel"])
        for channel in self._chain:
            number, (offset, ring) = channel.control["treq_sel"] - _DREQ_PWM, self._ring(channel, channel.read)
            require(channel.control["size"] == 2 and offset in (0, len(ring) - 4), "a chain fed other words")
            feeds.append((number, self._period - self._starts[number], -1 if offset else 0))
            require(not offset or self._fetch(channel, 1) == bytes(4), "light before the first frame")
        require(machine.running and machine.chain and self.pin_roles[7] == "high", "a chain that is not running")
        if machine.chain:
            machine.chain.check_frames(feeds, self._period)

    def _resume(self, mask: int) -> None:
        counters = [self._registers[PWM + 20 * number + 8] for number in range(_OUTPUT_SLICES)]
        require(self._waiting and mask == self._mask and self._busy_s, "slices enabled while they run")
        require(
            counters == self._starts and self._clocks() % self._period < 2 * _POLL_S * CLOCK_HZ, "slices out of step"
        )
        self._waiting = False

    def _check_pacing(self) -> None:
        requests = [channel.control["treq_sel"] for channel in self.channels if channel.busy]
        require(len(set(requests)) == len(requests), "two channels on one DREQ")
        for channel in self.channels:
            number = channel.control.get("treq_sel", 0) - _DREQ_PWM
            if channel.busy and channel.read not in (ADC + 12, PIO_RX_1):
                require(0 <= number < 8 and self._mask >> number & 1, "a channel that no running slice paces")
                mode, divider, counter, top = (self._registers[PWM + 20 * number + at] for at in (0, 4, 8, 16))
                is_in_step = (counter, top + 1) == (0, self._period)
                if channel.write in (ADC + 0x2000, PIO_TX_2):
                    is_in_step = counter <= top and self._period % (top + 1) == 0
                require((mode, divider) == (0, 16) and is_in_step, "slices out of step")
                require(
                    channel.read == PIO_RX_3 or not channel.control["inc_write"],
                    "a write that walks over the registers",
                )

    def _conversions(self) -> "list[tuple[int, int]]":
        """Where in a frame the registers put each conversion, and of which input."""
        starter, control = self._writer_of(ADC + 0x2000), self._registers.get(ADC, 0)
        if not starter:
            return []
        inputs = [number for number in range(5) if control >> 16 + number & 1]
        require(control & 1, "the ADC is off")
        require(self._registers[ADC + 8] == 1 << 24 | 9, "the ADC's FIFO makes no requests")
        require(bytes(self._memory(starter.read, 4)) == b"\x04\0\0\0", "no START_ONCE")
        pace = PWM + 20 * (starter.control["treq_sel"] - _DREQ_PWM)
        counter, step = self._registers[pace + 8], self._registers[pace + 16] + 1
        require(step > 2e-6 * CLOCK_HZ, "a conversion begun before the last is over")
        require(self._period // step % len(inputs) == 0, "a round robin out of step with frames")
        self._unconverted = int(not counter)  # no wrap, and so no conversion, comes at the very start
        first = inputs.index(control >> 12 & 7) - self._unconverted
        return [(inputs[(first + n) % len(inputs)], n * step + -counter % step) for n in range(self._period // step)]

    def _ring(self, channel: Channel, address: int) -> "tuple[int, memoryview]":
        size = 1 << channel.control["ring_size"]
        return address % size, self._memory(address - address % size, size)

    def _fetch(self, channel: Channel, count: int, consume: bool = True) -> bytes:
        require(count <= channel.count and not channel.control["ring_sel"], "a channel that ran out")
        offset, ring = self._ring(channel, channel.read)
        length = count << channel.control["size"]
        data = bytes(ring[offset : offset + length])
        while len(data) < length:
            data += bytes(ring[: length - len(data)])
        if consume:
            channel.read += (offset + length) % len(ring) - offset
            channel.count -= count
        return data

    def run_timer(self) -> None:
        """The processor is free for callbacks. Each sees the hardware as it was when it fell due."""
        while self.timer and self.timer_due_s <= self.world.now():
            self.timer[1]()
            self.timer_due_s += self.timer[0]

    def advance(self) -> None:
        """Do what the hardware has done since the last call."""
        if not self._running:
            self._await_trigger()
            return
        if self.handlers and not self._busy_s:
            self._interrupt()
        self._wrap_until(self._clocks() // self._period)

    def _interrupt(self) -> None:
        stop = int((self._horizon_s() - _INTERRUPT_S - self._started_s) * CLOCK_HZ / self._period) - 1
        first, self._edges_from = self._edges_from, max(stop, self._edges_from)
        for frame, pin, level in self.world.edges(first, stop - first) if stop > first else ():
            if handler := self.handlers.get((pin, level)):
                # At the worst: just before the frame in which it is first read.
                self._busy_s = max(self._time_of(frame + 2) + _INTERRUPT_S, self._time_of(self._wraps))
                self._wrap_until(self._clocks() // self._period)
                handler()
                self._busy_s = None

    def _wrap_until(self, wraps: int) -> None:
        while self._running and wraps > self._wraps:
            if self._waiting:
                self._wait(wraps - self._wraps)
            else:
                self._play(wraps - self._wraps)

    def _play(self, count: int) -> None:
        gate, word = self._writer_of(PWM_ENABLE), self._mask
        if gate:
            require(gate.control["size"] == 1, "a gate of another width")
            words = self._fetch(gate, count, consume=False)
            if words != bytes([self._mask, 0]) * count:
                count = next(n for n in range(count) if words[2 * n] != self._mask) + 1
                word = words[2 * count - 2]
            self._fetch(gate, count)
        self._wraps += count
        for number in range(4):
            channel = (
                self._chain[number - 2] if self._chain and number >= 2 else self._writer_of(PWM + 20 * number + 12)
            )
            require(not channel or channel.control["size"] == 2, "a compare register written in part")
            self._levels[number] += self._fetch(channel, count) if channel else self._levels[number][-4:] * count
        channel = self._writer_of(PIO_TX_0)
        self._lines += self._fetch(channel, count) if channel else self._lines[-2:] * count
        if word == _WAITING:
            require(
                not any(any(level[-8:]) for level in self._levels[: 2 if self._chain else 4]), "a lit slice stopped"
            )
            self._waiting = True
            for number in range(_OUTPUT_SLICES):  # they stop a few clocks after their wrap
                self._registers[PWM + 20 * number + 8] += 5
        elif word != self._mask:
            require(word == 0, "a gate that stops some slices")
            self._halt()

    def _wait(self, count: int) -> None:
        """The frame that had begun goes on."""
        self._wraps += count
        self._levels = [level[:-4] + level[-8:-4] * count + level[-4:] for level in self._levels]
        self._lines += self._lines[-2:] * count

    def _halt(self) -> None:
        """A slice that stops just after its wrap stays high if its level is anything but zero."""
        self.flush()
        self._running = False
        for pin in range(4 if self._chain else 8):  # a chain keeps what it has latched
            level = self._levels[pin // 2][pin % 2 * 2 :][:2]
            self.world.hold(pin, float(self.pin_roles.get(pin) == "pwm" and level != b"\0\0"))
        word = self._lines[0] | self._lines[1] << 8
        for pin in range(8, 24):
            self.world.hold(pin, float((word & self._line_mask()) >> pin - 8 & 1))

    def _await_trigger(self) -> None:
        machine = self.machines.get(1)
        if not (machine and machine.running and machine.word and self.world.is_triggered()):
            return
        for channel in self.channels:
            if channel.busy and (channel.read, channel.write, channel.count) == (PIO_RX_1, PWM_ENABLE, 1):
                require(
                    machine.runs(pio.AWAITS_EDGE, 22) and channel.control["treq_sel"] == _DREQ_PIO_RX_1, "the trigger"
                )
                channel.busy = False
                self._enable(machine.word)
        machine.word = None

    def _line_mask(self) -> int:
        machine = self.machines.get(0)
        if not (machine and machine.running):
            return 0
        require(machine.runs(pio.SHOWS_LINES, 8), "lines on other pins")
        return sum(1 << bit for bit in range(len(machine.program.pins)) if self.pin_roles.get(8 + bit) == "pio")

    def flush(self) -> None:
        """Let the world see the frames that are over, and the ADC the world."""
        count = len(self._lines) // 2 - 1
        if count <= 0:
            return
        is_enabled = self._chain and self.pin_roles[7] == "high"
        levels = [
            level[: 4 * count] if self.pin_roles.get(2 * n) == "pwm" or (is_enabled and n >= 2) else bytes(4 * count)
            for n, level in enumerate(self._levels)
        ]
        samples = self.world.play(levels, self._lines[: 2 * count] if self._line_mask() else bytes(2 * count))
        self._levels, self._lines = [level[4 * count :] for level in self._levels], self._lines[2 * count :]
        for channel in self.channels:
            if channel.busy and channel.read == ADC + 12 and channel.control["treq_sel"] == _DREQ_ADC:
                self._store(channel, samples[2 * self._unconverted :], 1)
                self._unconverted = 0
            elif channel.busy and channel.read == PIO_RX_3:
                require(self.machines[3].runs(pio.READS_INPUTS, 18), "inputs on other pins")
                require(channel.control["treq_sel"] == _DREQ_PWM + _INPUT_SLICE, "inputs that a wait would stop")
                pulled_up = [pin for pin, role in self.pin_roles.items() if role == "pulled up"]
                self._sensed += self.world.sense(count, pulled_up)[self._unsensed :]
                self._store(channel, self._sensed[:count], 0)
                self._sensed, self._unsensed = self._sensed[count:], 0

    def _store(self, channel: Channel, data: bytes, size: int) -> None:
        control = channel.control
        require(control["ring_sel"] and control["size"] == size and not control["inc_read"], "a ring of readings")
        channel.count -= len(data) >> size
        while channel.count <= 0:
            self._restart(channel)
        while data:
            offset, ring = self._ring(channel, channel.write)
            part, data = data[: len(ring) - offset], data[len(ring) - offset :]
            ring[offset : offset + len(part)] = part
            channel.write += (offset + len(part)) % len(ring) - offset

    def _restart(self, fetcher: Channel) -> None:
        """The ADC's two channels have run out, and only a chain can set both going again."""
        link, starter = self.channels[fetcher.control["chain_to"]], self._writer_of(ADC + 0x2000)
        require((link.write, link.reload) == (DMA + 0x40 * fetcher.number + 0x1C, 1), "an ADC channel that ran out")
        require(link.control["treq_sel"] == 63 and link.control["size"] == 2, "a restart that waits, or is narrow")
        require(not (link.control["inc_read"] or link.control["inc_write"]), "a restart that works only once")
        count = int.from_bytes(bytes(self._memory(link.read, 4)), "little")
        require(starter and starter.number == link.control["chain_to"], "conversions that stop")
        require(starter and starter.reload == fetcher.reload == count, "laps of different lengths")
        fetcher.count += count

"""PIO state machines, for the programs that are known, and the chain of shift registers that one of them feeds.

It runs on CPython and on MicroPython's Unix port.
"""

from ledstim.sim.pico.world import CLOCK_HZ, require

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from collections.abc import Sequence

SHOWS_LINES = [("pull",), ("out", "pindirs", 12), ("wrap_target",), ("pull",), ("mov", "pins", "osr")]
AWAITS_EDGE = [("pull",), ("wait", 0, "pin", 0), ("wait", 1, "pin", 0), ("mov", "isr", "osr"), ("push",)]
READS_INPUTS = [("in_", "pins", 5), ("push",)]
FIFO_WORDS = 4
_CHAIN_PINS, _OUTPUTS = (4, 5), 64  # data, then clock and latch
_SHORTEST_STEP_S = 40e-9  # a TLC5916 wants pulses of 20 ns, and passes a bit on to the next within 35


class Program:
    def __init__(self, pins: "Sequence[int]", side_pins: "Sequence[int]", shifts_right: bool) -> None:
        self.pins, self.side_pins, self.shifts_right = pins, side_pins, shifts_right
        self.steps: list[tuple[object, ...]] = []
        self.sides: dict[int, int] = {}

    def note(self, step: "tuple[object, ...]") -> "Program":
        self.steps.append(step)
        return self

    def side(self, value: int) -> None:
        self.sides[len(self.steps) - 1] = value


class Machine:
    def __init__(self, program: Program, first_pin: int, first_side_pin: int, step_hz: int) -> None:
        self.program, self.first_pin, self.running = program, first_pin, False
        self.word: int | None = None
        self.chain = Chain(program, step_hz) if program.sides else None
        require(self.chain or program.steps in (SHOWS_LINES, AWAITS_EDGE, READS_INPUTS), "an unknown PIO program")
        require(not self.chain or (first_pin, first_side_pin) == _CHAIN_PINS, "a chain on other pins")

    def runs(self, steps: "Sequence[tuple[object, ...]]", first_pin: int) -> bool:
        return self.running and (self.program.steps, self.first_pin) == (steps, first_pin)


class Chain:
    """Eight TLC5916, driven step by step: a rising clock shifts, and the latches follow for as long as LE is high.

    A bit may be any object, so that one frame of labels shows where every bit of every frame goes.
    """

    def __init__(self, program: Program, step_hz: int) -> None:
        require(1 / step_hz >= _SHORTEST_STEP_S, "a clock too fast for the registers")
        self._program, self._clocks = program, CLOCK_HZ / step_hz
        self._shifted: list[object] = [1] * _OUTPUTS  # after power-up they may hold anything
        self.latched = list(self._shifted)
        self._at, self._clock = 0, 0
        self._data: object = 0

    def feed(self, bits: "Sequence[object]") -> "tuple[float, float | None]":
        """One word, its lowest bit first. Returns the chip's clocks until the next is wanted, and until any latch."""
        program, left = self._program, list(bits)[:: -1 if self._program.shifts_right else 1]
        count, latched_at = 0, None
        while True:
            name, *operands = program.steps[self._at]
            if name != "label":
                if name == "out":
                    require(operands == ["pins", 1], "an unknown PIO program")
                    require(not program.sides[self._at] & 1, "data that changes with the clock's edge")
                    self._data = left.pop()
                if self._set(program.sides[self._at]):
                    latched_at = count * self._clocks
                if name == "pull" and count:
                    require(not left, "bits that are never shifted")
                    return count * self._clocks, latched_at
                require(name in ("pull", "nop", "out") or operands[0] == "not_osre", "an unknown PIO program")
                count += 1
            jumps = name == "jmp" and left
            self._at = program.steps.index(("label", operands[1])) if jumps else (self._at + 1) % len(program.steps)

    def _set(self, side: int) -> bool:
        require(side != 3, "a clock while LE is high, which can switch a TLC5916's mode")
        if side & 1 > self._clock:
            self._shifted = [self._data] + self._shifted[:-1]  # noqa: RUF005
        self._clock = side & 1
        if side & 2:
            self.latched = list(self._shifted)
        return bool(side & 2)

    def check_frames(self, feeds: "list[tuple[int, int, int]]", period: int) -> None:
        """That frame n shows from the wrap after its own, as a PWM level does, with slice 2's bits nearest.

        Each of `feeds` is a slice, the clock of its first wrap, and the frame that it reads first.
        """
        words = sorted([(at + n * period, number, first + n) for number, at, first in feeds for n in range(3)])
        free_at, shown = 0.0, 0
        for at, number, frame in words:
            clocks, latched_at = self.feed([(frame, 32 * (number - 2) + bit) for bit in range(32)])
            if latched_at is not None and at > period:
                require(at % period == 0 and free_at <= at and latched_at < period / 50, "a latch off its frame's edge")
                require(self.latched == [(at // period - 2, q) for q in range(_OUTPUTS)], "a scrambled chain")
                shown += 1
            free_at = max(free_at, at) + clocks
        require(shown == 2, "a chain that is not latched in every frame")

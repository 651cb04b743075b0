"""MicroPython's `machine`, `rp2` and `uctypes` on the modelled chip. Like it, they also run on MicroPython."""

from ledstim.sim.pico.chip import ADC, PIO_RX_3, Chip
from ledstim.sim.pico.pio import SHOWS_LINES, Machine, Program
from ledstim.sim.pico.world import CLOCK_HZ, require

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

MACHINE = "Simulated Raspberry Pi Pico with RP2040"
_OUT_LOW = 2


class Module:
    def __init__(self, **names: object) -> None:
        for name, value in names.items():
            setattr(self, name, value)


def machine(chip: Chip) -> Module:
    class Pin:
        IN, OUT, ALT, PULL_UP, PULL_DOWN, ALT_PWM = 0, 1, 3, 1, 2, 4
        IRQ_FALLING, IRQ_RISING = 4, 8

        def __init__(self, number: int, mode: int = -1, pull: int = -1, value: int = -1, alt: int = -1) -> None:
            self.number = number
            if mode in (Pin.OUT, Pin.ALT):
                require(value >= 0 or alt == Pin.ALT_PWM, "a pin driven to no known level")
                chip.set_pin(number, ("low", "high")[value] if mode == Pin.OUT else "pwm")
            elif mode == Pin.IN:
                require(pull in (Pin.PULL_UP, Pin.PULL_DOWN), "an input that floats")
                chip.set_pin(number, "pulled up" if pull == Pin.PULL_UP else "pulled down")

        def irq(self, handler: "Callable[[Pin], None] | None", trigger: int = 0, hard: bool = False) -> None:
            chip.advance()
            for level in (False, True):
                chip.handlers.pop((self.number, level), None)
            if handler:
                require(hard and trigger in (Pin.IRQ_FALLING, Pin.IRQ_RISING), "an interrupt that waits for USB")
                chip.handlers[self.number, trigger == Pin.IRQ_RISING] = lambda: handler(self)

    class WDT:
        def __init__(self, timeout: int) -> None:
            require(timeout <= 8388, "a watchdog past its counter")
            self._timeout_s = timeout / 1000
            self.feed()

        def feed(self) -> None:
            chip.run_timer()  # on the Unix port, whose waits are not ours, there is no other occasion
            chip.watchdog_s = chip.world.now() + self._timeout_s

    class Timer:
        def __init__(self, number: int) -> None:
            require(number == -1, "a timer that does not exist")

        def init(self, period: int, callback: "Callable[[object], None]") -> None:
            require(period > 0, "a timer that leaves no time for anything else")
            chip.timer, chip.timer_due_s = (period / 1000, lambda: callback(self)), chip.world.now() + period / 1000

        def deinit(self) -> None:
            chip.run_timer()
            chip.timer = None

    def adc(pin: int) -> Module:
        require(26 <= pin <= 29, "no ADC on this pin")
        return Module(read_u16=lambda: chip.world.glance(pin))

    return Module(
        Pin=Pin,
        WDT=WDT,
        Timer=Timer,
        ADC=adc,
        mem32=chip,
        freq=lambda: CLOCK_HZ,
        disable_irq=lambda: chip.mask_interrupts(True),
        enable_irq=lambda _: chip.mask_interrupts(False),
    )


def rp2(chip: Chip) -> Module:
    class DMA:
        def __init__(self) -> None:
            free = [channel for channel in chip.channels if not channel.claimed]
            if not free:
                raise OSError(16)
            self._own = free[0]
            self._own.claimed, self.channel = True, self._own.number
            self.ctrl = 0  # of its bits only the lowest, which enables it

        def pack_ctrl(self, chain_to: int, ring_size: int, ring_sel: int, **given: int) -> "dict[str, int]":
            """The first three have no default that is right on every chip and version."""
            control = {"size": 2, "inc_read": 1, "inc_write": 1, "treq_sel": 63}
            require(all(key in control for key in given), "a DMA setting")
            control.update(given, chain_to=chain_to, ring_size=ring_size, ring_sel=ring_sel)
            return control

        def config(self, read: int, write: int, count: int, ctrl: "dict[str, int]") -> None:
            own = self._own
            require(not own.busy, "a running channel was configured")
            own.read, own.write, own.reload, own.control = read, write, count, ctrl
            self.ctrl = 1

        def active(self, value: int) -> None:
            chip.advance()
            chip.flush()
            own = self._own
            is_chained = own.control.get("chain_to", own.number) != own.number
            require(not (value and is_chained) or own.read == ADC + 12, "chaining")
            require(value or not (is_chained and self.ctrl), "an abort that may set off a chain")
            own.busy, own.count = bool(value), own.reload if value else 0  # an abort clears the count

        @property
        def count(self) -> int:
            chip.advance()
            if self._own.read in (ADC + 12, PIO_RX_3):
                chip.flush()
            return self._own.count

        def close(self) -> None:
            self._own.claimed = False  # and it runs on, as before MicroPython 1.27

    class StateMachine:
        def __init__(self, number: int, program: Program, freq: int = CLOCK_HZ, **bases: "Any") -> None:
            first = (bases.get("out_base") or bases["in_base"]).number
            side = bases["sideset_base"].number if program.side_pins else 0
            self._own = chip.machines[number] = Machine(program, first, side, freq)
            for pin, state in list(enumerate(program.pins, first)) + list(enumerate(program.side_pins, side)):
                chip.set_pin(pin, "pio" if state == _OUT_LOW else "pio input")

        def active(self, value: int) -> None:
            own = self._own
            own.running = bool(value)
            if value and own.program.steps == SHOWS_LINES:
                require(own.word is not None, "the first frame's lines taken for their directions")
                for bit in range(len(own.program.pins)):
                    chip.set_pin(own.first_pin + bit, "pio" if (own.word or 0) >> bit & 1 else "pio input")

        def put(self, word: int) -> None:
            own = self._own
            own.word = word
            if own.chain and own.running:
                own.chain.feed([word >> bit & 1 for bit in range(32)])

    return Module(
        DMA=DMA, StateMachine=StateMachine, PIO=Module(IN_LOW=0, OUT_LOW=_OUT_LOW, SHIFT_RIGHT=1), asm_pio=_asm_pio
    )


def _asm_pio(out_init: "Any" = (), sideset_init: "Any" = (), out_shiftdir: int = 0) -> "Callable[[Any], Program]":
    def assemble(function: "Any") -> Program:
        """Run it with names that note each instruction."""
        program = Program([out_init] if isinstance(out_init, int) else out_init, sideset_init, bool(out_shiftdir))
        names = function.__globals__
        names.update({name: name for name in ("pins", "pin", "pindirs", "osr", "isr", "not_osre")})
        for name in ("pull", "push", "mov", "wait", "in_", "out", "nop", "jmp", "label", "wrap_target"):
            names[name] = lambda *operands, name=name: program.note((name,) + operands)  # noqa: RUF005
        function()
        return program

    return assemble


def uctypes(chip: Chip, locate: "Callable[[Any], int]") -> Module:
    """`locate` gives a buffer's true address, from which a slice's place within its parent is known."""
    placed: list[tuple[int, int, int]] = []

    def addressof(buffer: "Any") -> int:
        true = locate(buffer)
        for start, length, address in placed:
            if start <= true < start + length:
                return address + true - start
        placed.append((true, len(buffer), chip.place(memoryview(buffer))))
        return placed[-1][2]

    return Module(addressof=addressof)

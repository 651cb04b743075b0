"""The [simulation] table of a rig: which device is mocked, what its bench is like, and what goes wrong."""

import math
from fractions import Fraction
from typing import Annotated, Literal

from pydantic import Field

from ledstim.errors import suggest
from ledstim.files.documents import BadKey, Lower, Name, Names, Table
from ledstim.files.units import Duration, Hertz, NotNegative, Number, Percent, Positive, Seconds, Volts
from ledstim.stimulus.targets import Each

MOCK_SERIAL_NUMBER = 0x1ED5713
"""Of the mock DAQ: the one simulated NI device that has a bench behind its inputs."""
_OF_SCREENS = ("dropped_frame_at", "late_frame_at", "unnoticed_drop_at", "escape_at")


class Moment(Table):
    """Something that lasts `length`, at a time counted from the protocol's zero."""

    at: Seconds
    length: Duration
    leds: Names | None = None


class Press(Table):
    """Of a button, or a pulse on a TTL input, at a time counted from the protocol's zero."""

    input: Name
    at: Seconds
    length: Duration = Fraction(1, 10)
    every: Duration | None = None
    bounce: Seconds = Fraction(0)  # for so long its contact chatters, on closing and on opening


class Observer(Table):
    """Each time that an LED goes dark, it presses one of two buttons to say whether it saw flicker."""

    led: Name
    seen: Name
    unseen: Name
    fusion: Hertz = Fraction(40)
    spread: Hertz = Fraction(1)  # the scale of its logistic psychometric function
    reaction: Duration = Fraction(35, 100)


class Monitor(Table):
    """An LCD. The usual one is a fast panel for games, whose backlight is dimmed by PWM."""

    refresh: Annotated[Hertz, Field(ge=10, le=2000)] | None = None  # by default that of device.rate
    vsync: bool = True
    lag: Annotated[Seconds, Field(le=1)] = Fraction(9, 1000)  # from a swap until the pixels begin to turn
    rise: Duration = Fraction(3, 1000)  # from 10 to 90 %
    fall: Duration = Fraction(2, 1000)
    pwm: Hertz = Fraction(1130)
    duty: Annotated[Percent, Positive, Field(le=100)] = Fraction(70)
    gamma: Annotated[Number, Positive] = Fraction(11, 5)


class Faults(Table):
    dead: Names = ()
    dimmed: dict[Name, Percent] = Field(default_factory=dict)
    moved: dict[Name, Percent] = Field(default_factory=dict)  # how much of each LED its photodiode still sees
    swapped: Annotated[Names, Field(min_length=2, max_length=2)] | None = None
    clip: Volts | None = None
    dropout: Moment | None = None
    slip: Moment | None = None
    repeat: Moment | None = None
    marker_delay: Seconds = Fraction(0)
    stall: Moment | None = None
    unplug_at: Seconds | None = None
    link_errors: Number = Fraction(0)
    open: Names = ()  # LEDs whose photodiode is not connected to its input
    inputs_stop_at: Seconds | None = None
    missing_routes: tuple[Annotated[Literal["input clock", "line clock", "start trigger"], Lower], ...] = ()
    dropped_frame_at: Each[Seconds] | None = None  # the drawing loop is held up, and leaves that frame out
    late_frame_at: Each[Seconds] | None = None  # it misses its refresh, and takes the next frame's
    unnoticed_drop_at: Each[Seconds] | None = None  # the monitor shows the frame before again, and tells nobody
    escape_at: Seconds | None = None

    @property
    def unplug_s(self) -> float:
        return math.inf if self.unplug_at is None else float(self.unplug_at)


class Simulation(Table):
    model: str | None = None
    in_max: bool = False  # behave as a device that NI MAX simulates
    seed: Annotated[int, Field(ge=0)] = 0
    # These three follow the circuits in hardware/, as ngspice simulates them.
    driver_bandwidth: Hertz = Fraction(20_000)
    led_threshold: Annotated[Volts, NotNegative] = Fraction(52, 1000)
    photodiode_bandwidth: Hertz = Fraction(1450)
    led_gamma: Annotated[Number, Positive] = Fraction(1)
    led_droop: Percent = Fraction(2)
    warm_up: Percent = Fraction(1, 2)
    delay: Seconds = Fraction(0)
    crosstalk: Percent = Fraction(1, 2)
    photodiode_gain: Volts = Fraction(2)
    photodiode_rail: Annotated[Volts, Positive] = Fraction(10)
    room_light: Annotated[Volts, NotNegative] = Fraction(1, 10)
    room_flicker: Percent = Fraction(10)
    mains: Hertz = Fraction(50)
    noise: Annotated[Volts, NotNegative] = Fraction(2, 1000)
    adc_bits: Annotated[int, Field(ge=4, le=24)] | None = None
    trigger_at: Seconds = Fraction(1)
    presses: tuple[Press, ...] | None = None
    observer: Observer | None = None
    monitor: Monitor | None = None
    faults: Faults = Faults()

    def check_suits(self, is_screen: bool) -> None:
        given = [key for key, value in self.faults if value != getattr(Faults(), key) and key not in ("slip", "stall")]
        for key in (key for key in given if (key in _OF_SCREENS) != is_screen):
            why = f"a screen has only {', '.join(_OF_SCREENS)}, slip and stall" if is_screen else "is a screen's fault"
            raise BadKey(("simulation", "faults", key), f"{why}; remove it")
        if self.observer if is_screen else self.monitor:
            raise BadKey(("simulation", "observer" if is_screen else "monitor"), "does not suit this device; remove it")

    def check_suits_pico(self) -> None:
        for key in ("open", "inputs_stop_at", "missing_routes"):
            if getattr(self.faults, key) not in ((), None):
                raise BadKey(("simulation", "faults", key), "only the mock DAQ has this fault; remove it")
        if self.in_max:
            raise BadKey(("simulation", "in_max"), "NI MAX simulates no Pico; remove it")

    def check_participant(self, leds: list[str], inputs: list[str]) -> None:
        named = [("presses", "input", press.input, inputs) for press in self.presses or ()]
        if own := self.observer:
            named += [("observer", "input", name, inputs) for name in (own.seen, own.unseen)]
            named += [("observer", "LED", own.led, leds)]
        for key, kind, name, known in named:
            if name not in known:
                raise BadKey(("simulation", key), f"no {kind} is named '{name}'; {suggest(name, known)}")

    def check_leds(self, leds: list[str]) -> None:
        faults = self.faults
        moments = filter(None, (faults.dropout, faults.slip, faults.repeat))
        named = [*faults.dead, *faults.dimmed, *faults.moved, *faults.open, *(faults.swapped or ())]
        for led in named + [led for moment in moments for led in moment.leds or ()]:
            if led not in leds:
                raise BadKey(("simulation", "faults"), f"no LED is named '{led}'; {suggest(led, leds)}")

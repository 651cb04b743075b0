"""Run by MicroPython: the firmware on the modelled chip. Its frames go to the file that is named."""

import sys
import time

import uctypes

from ledstim.sim.pico import modules
from ledstim.sim.pico.chip import Chip
from ledstim.sim.pico.world import World

SLOWER, LONGEST_STEP_US = 4, 30_000


class Logged(World):
    """Input 0 sees a quarter of GP0's level. Time passes slowly, and not while this process is kept waiting."""

    def __init__(self, path):
        self.file = open(path, "wb")  # noqa: SIM115
        self.looked_us, self.passed_us = time.ticks_us(), 0

    def now(self):
        before_us, self.looked_us = self.looked_us, time.ticks_us()
        self.passed_us += min(time.ticks_diff(self.looked_us, before_us), LONGEST_STEP_US)
        return self.passed_us / 1e6 / SLOWER

    def begin(self, period, conversions):
        self.inputs = [number for number, _ in conversions]

    def play(self, levels, lines):
        self.file.write(levels[0])
        self.file.flush()
        samples = bytearray()
        for at in range(0, len(levels[0]), 4):
            quarter = ((levels[0][at] | levels[0][at + 1] << 8) >> 2).to_bytes(2, "little")
            samples += b"".join([b"\0\0" if number else quarter for number in self.inputs])
        return bytes(samples)


chip = Chip(Logged(sys.argv[1]))
sys.modules.update(
    machine=modules.machine(chip), rp2=modules.rp2(chip), uctypes=modules.uctypes(chip, uctypes.addressof)
)
__import__("ledstim_firmware.main")

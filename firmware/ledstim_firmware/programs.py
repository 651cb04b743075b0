"""The two PIO programs. The assembler supplies the names in them."""
# pyright: reportUndefinedVariable=false

import rp2

from ledstim_firmware import wire

_ONLY_LINES = wire.INPUT_PINS[0] - wire.LINE_PINS[0]
_SHARED = len(wire.LINE_PINS) - _ONLY_LINES


@rp2.asm_pio(out_init=[rp2.PIO.OUT_LOW] * _ONLY_LINES + [rp2.PIO.IN_LOW] * _SHARED, out_shiftdir=rp2.PIO.SHIFT_RIGHT)
def show_lines() -> None:
    """DMA cannot reach the GPIO registers, so each frame's word goes to the pins through here, and the inputs' back.

    The first word that is put in says which lines are outputs.
    """
    pull()
    out(pindirs, 12)
    wrap_target()
    pull()
    mov(pins, osr)
    in_(pins, 5)
    push(noblock)


@rp2.asm_pio()
def pass_on_trigger() -> None:
    """Hand back the word that was put in, at the pin's next rising edge."""
    pull()
    wait(0, pin, 0)
    wait(1, pin, 0)
    mov(isr, osr)
    push()

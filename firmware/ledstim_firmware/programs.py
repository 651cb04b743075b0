"""The PIO programs. The assembler supplies the names in them."""
# pyright: reportUndefinedVariable=false

import rp2

from ledstim_firmware import wire

_ONLY_LINES = wire.INPUT_PINS[0] - wire.LINE_PINS[0]
_SHARED = len(wire.LINE_PINS) - _ONLY_LINES


@rp2.asm_pio(out_init=[rp2.PIO.OUT_LOW] * _ONLY_LINES + [rp2.PIO.IN_LOW] * _SHARED, out_shiftdir=rp2.PIO.SHIFT_RIGHT)
def show_lines() -> None:
    """DMA cannot reach the GPIO registers, so each frame's word goes to the pins through here.

    The first word that is put in says which lines are outputs.
    """
    pull()
    out(pindirs, 12)
    wrap_target()
    pull()
    mov(pins, osr)


@rp2.asm_pio()
def read_inputs() -> None:
    """Its FIFO is always full, so it reads the pins just as a word is taken out."""
    in_(pins, 5)
    push()


@rp2.asm_pio(out_init=rp2.PIO.OUT_LOW, sideset_init=[rp2.PIO.OUT_LOW] * 2)
def shift_chain() -> None:
    """Two words a frame, the last output first. Side-set 1 is the clock, and 2 the latch.

    The first word comes on a frame's edge, and latches the two before it.
    """
    pull().side(0)
    nop().side(2)
    label("far")
    out(pins, 1).side(0)
    jmp(not_osre, "far").side(1)
    pull().side(0)
    label("near")
    out(pins, 1).side(0)
    jmp(not_osre, "near").side(1)


@rp2.asm_pio()
def pass_on_trigger() -> None:
    """Hand back the word that was put in, at the pin's next rising edge."""
    pull()
    wait(0, pin, 0)
    wait(1, pin, 0)
    mov(isr, osr)
    push()

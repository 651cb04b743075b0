"""The ledstim player for MicroPython on a Raspberry Pi Pico."""

import sys

if sys.implementation.name == "micropython":
    # First of all: compiling the other files leaves a Pico W's heap in pieces that are too small for it.
    import ledstim_firmware.memory

if sys.platform == "rp2":
    import gc

    # What the compiler keeps would otherwise lie scattered among its garbage, with no room between for the next file.
    gc.threshold(2048)
    try:
        import ledstim_firmware.player  # noqa: F401
    finally:
        gc.threshold(-1)

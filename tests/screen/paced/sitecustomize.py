"""Gives the screen's process a refresh of 20 Hz to wait for, which Xvfb lacks."""

import sys
import time

if "ledstim.devices.screen.program" in sys.orig_argv:
    import glfw

    def _swap_at_refresh(window, swap=glfw.swap_buffers):
        swap(window)
        time.sleep(0.05 - time.perf_counter() % 0.05)

    glfw.swap_buffers = _swap_at_refresh

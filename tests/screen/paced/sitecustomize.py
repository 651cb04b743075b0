"""Gives the screen's process a refresh of 20 Hz to wait for, which Xvfb lacks."""

import math
import sys
import time

if "ledstim.devices.screen.program" in sys.orig_argv:
    from ledstim.devices.screen.window import GlWindow

    def _show_at_refresh(window, palette, _delay_s=0.0, show=GlWindow.show):
        refresh_s = math.ceil(show(window, palette) * 20) / 20
        time.sleep(max(0, refresh_s - time.perf_counter()))
        return refresh_s

    GlWindow.show = _show_at_refresh

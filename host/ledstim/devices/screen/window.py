"""A full-screen OpenGL window. Only a program's main thread may use this module, as GLFW demands."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import glfw
import moderngl
from numpy.typing import NDArray

from ledstim.errors import BadInput, DeviceFault

_GL_DITHER = 0x0BD0  # on by default, and free to change a pixel's value
_MOST_ENTRIES = 2048  # four for each of 256 targets, and a few
_ONE_TRIANGLE = """#version 330 core
void main() { gl_Position = vec4(gl_VertexID == 1 ? 3 : -1, gl_VertexID == 2 ? 3 : -1, 0, 1); }
"""
_LOOK_UP = """#version 330 core
layout(origin_upper_left) in vec4 gl_FragCoord;
uniform usampler2D entries;
uniform sampler2D palette;
out vec4 colour;
void main() {
    int entry = int(texelFetch(entries, ivec2(gl_FragCoord.xy), 0).r);
    colour = vec4(texelFetch(palette, ivec2(entry, 0), 0).rgb, 1);
}
"""


class Monitor(NamedTuple):
    number: int  # from 1, which is the primary one
    name: str
    size: tuple[int, int]
    rate_hz: int
    width_mm: int

    def __str__(self) -> str:
        return f"{self.number} ({self.name}, {self.size[0]} × {self.size[1]} px at {self.rate_hz} Hz)"


@contextmanager
def _desktop() -> Iterator[dict[Monitor, Any]]:
    """Each monitor, with GLFW's handle of it."""
    glfw.ERROR_REPORTING = "ignore"  # some errors are harmless, and those that are not show in what a call returns
    if not glfw.init():
        raise DeviceFault(f"there is no display to open ({_last_error()}); use a desktop, or try --rig mock-screen")
    try:
        found = {}
        for number, handle in enumerate(glfw.get_monitors(), 1):
            mode, name = glfw.get_video_mode(handle), _text(glfw.get_monitor_name(handle))
            width_mm, _ = glfw.get_monitor_physical_size(handle)
            found[Monitor(number, name, (mode.size.width, mode.size.height), mode.refresh_rate, width_mm)] = handle
        yield found
    finally:
        glfw.terminate()


def _text(given: str | bytes) -> str:
    return given.decode(errors="replace") if isinstance(given, bytes) else given


def _last_error() -> str:
    return _text(glfw.get_error()[1] or "no reason is given")


def monitors() -> list[Monitor]:
    with _desktop() as found:
        return list(found)


@contextmanager
def opened(name: str | None, rate_hz: float) -> Iterator["GlWindow"]:
    """On the monitor with this number or name, or else on the primary one; at the refresh rate nearest this."""
    with _desktop() as found:
        wanted = (name or "1").strip().lower()
        chosen = [monitor for monitor in found if wanted in (str(monitor.number), monitor.name.lower())]
        if len(chosen) != 1:
            known = ", ".join(map(str, found)) or "none"
            raise BadInput(f"device.name: '{wanted}' names {len(chosen) or 'no'} monitors; give a number of: {known}")
        for hint, value in (
            (glfw.CONTEXT_VERSION_MAJOR, 3),
            (glfw.CONTEXT_VERSION_MINOR, 3),
            (glfw.OPENGL_PROFILE, glfw.OPENGL_CORE_PROFILE),
            (glfw.OPENGL_FORWARD_COMPAT, True),  # which macOS needs
            (glfw.REFRESH_RATE, round(rate_hz)),
            (glfw.AUTO_ICONIFY, False),  # or it would vanish when the operator clicks on another monitor
        ):
            glfw.window_hint(hint, value)
        if not (handle := glfw.create_window(*chosen[0].size, "ledstim", found[chosen[0]], None)):
            raise DeviceFault(f"no OpenGL 3.3 window can be opened ({_last_error()}); update the graphics driver")
        yield GlWindow(handle, chosen[0].name)


class GlWindow:
    """One triangle covers the screen, and each of its pixels looks up its colour in the frame's palette."""

    def __init__(self, handle: Any, name: str) -> None:
        self._handle, self.name = handle, name
        glfw.make_context_current(handle)
        glfw.swap_interval(1)
        glfw.set_input_mode(handle, glfw.CURSOR, glfw.CURSOR_HIDDEN)
        glfw.set_input_mode(handle, glfw.STICKY_KEYS, True)  # so that no press is too brief to be seen
        self.context = context = moderngl.create_context(330)
        context.disable_direct(_GL_DITHER)
        program = context.program(vertex_shader=_ONE_TRIANGLE, fragment_shader=_LOOK_UP)
        program["entries"], program["palette"] = 0, 1
        self._triangle = context.vertex_array(program, [])
        self._entries: moderngl.Texture | None = None
        self._palette = self._texture(1, (_MOST_ENTRIES, 1), 3, "f1")

    @property
    def size(self) -> tuple[int, int]:
        """In true pixels. A desktop may take a moment to give the window its last size."""
        width, height = glfw.get_framebuffer_size(self._handle)
        return width, height

    def _texture(self, unit: int, size: tuple[int, int], components: int, dtype: str) -> moderngl.Texture:
        texture = self.context.texture(size, components, dtype=dtype)
        texture.filter = moderngl.NEAREST, moderngl.NEAREST
        texture.use(unit)
        return texture

    def paint(self, left: int, top: int, entries: NDArray[Any]) -> None:
        if not self._entries:
            self._entries = self._texture(0, self.size, 1, "u2")
            self.context.screen.viewport = 0, 0, *self.size
            self.context.screen.scissor = 0, 0, *self.size
            self._triangle.render(vertices=3)  # a driver may compile at the first use; this is never shown
        self._entries.write(entries, (left, top, entries.shape[1], entries.shape[0]))

    def draw(self, palette: NDArray[Any] | None) -> None:
        if palette is None:
            self.context.screen.clear(alpha=1)
            return
        if self._entries and self._entries.size != self.size:
            raise DeviceFault("the screen changed its size or was unplugged; check its cable")
        self._palette.write(palette, (0, 0, len(palette), 1))
        self._triangle.render(vertices=3)

    def show(self, palette: NDArray[Any] | None, delay_s: float = 0.0) -> float:
        self.draw(palette)
        until_s = time.perf_counter() + delay_s
        while time.perf_counter() < until_s:  # a sleep may last a whole frame longer
            pass
        glfw.swap_buffers(self._handle)
        # Most drivers only queue a swap. Nothing can be drawn into the next buffer until it is done.
        self.context.screen.clear(alpha=1, viewport=(0, 0, 1, 1))
        self.context.finish()
        return time.perf_counter()

    def is_dismissed(self) -> bool:
        glfw.poll_events()
        return bool(glfw.window_should_close(self._handle) or glfw.get_key(self._handle, glfw.KEY_ESCAPE))

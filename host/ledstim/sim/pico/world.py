"""What lies around the modelled chip, and how the model refuses. It runs on MicroPython's Unix port too."""

CLOCK_HZ = 125_000_000


class Unmodelled(Exception):
    """The firmware did something that real hardware would punish, or that this model cannot vouch for."""


def require(condition: object, what: str) -> None:
    if not condition:
        raise Unmodelled(what)


class World:
    """What the pins are wired to: here nothing, and time stands still."""

    has_chain = False

    def now(self) -> float:
        return 0.0

    def begin(self, period: int, conversions: "list[tuple[int, int]]") -> None:
        """The frame clock starts. Each of a frame's conversions, in turn, has its input and its clock in the frame."""

    def play(self, levels: "list[bytes]", lines: bytes) -> bytes:
        """Frames of four slices' compare words and of line words. Returns the ADC's half-words for them."""
        return b""

    def sense(self, count: int, pulled_up: "list[int]") -> bytes:
        """GP18 to GP22 in each of the frames that were just played."""
        return bytes(count)

    def edges(self, frame: int, count: int) -> "list[tuple[int, int, bool]]":
        """Of the input pins in so many frames from this one, in order: the frame, the pin and its new level."""
        return []

    def drive(self, pin: int) -> None:
        """A pin becomes an output."""

    def hold(self, pin: int, share: float) -> None:
        """A pin stays at this level."""

    def glance(self, pin: int) -> int:
        """One conversion, scaled to 16 bits."""
        return 0

    def is_triggered(self) -> bool:
        return False

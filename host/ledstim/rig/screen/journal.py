"""frames.jsonl: what the software knows of a screen's frames."""

from typing import Literal

from ledstim.files.documents import FormatVersion, Table


class Entry(Table):
    """Of a frame that counts from the protocol's zero.

    late: the frame before it was too late, so `frames` were left out from this one on.
    swap: it was swapped in at `sample`. marker: its code went out on the lines at `sample`.
    lag: from it on, markers are sent `lag_s` after their swap, as a photodiode has measured.
    """

    format: FormatVersion = 1
    kind: Literal["late", "swap", "marker", "lag"]
    frame: int
    frames: int | None = None
    sample: float | None = None  # of the capture
    lag_s: float | None = None

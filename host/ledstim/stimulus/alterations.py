"""Giving a wave a few new settings."""

from dataclasses import replace
from typing import Any

from ledstim.stimulus.wave import Wave

_IN_PLACE_OF = {
    "modulation": "frequency",
    "frequency": "frames",
    "phase": "offset",
    "bits": "taps",
    "taps": "bits",
    "file": "values",
    "width": "duty",
    "duty": "width",
    "frequencies": "parts",
}


def kept_settings(wave: Wave, settings: dict[str, Any]) -> dict[str, Any]:
    """Those of its own that go with these. Its phase is left to be carried on."""
    kept, (low, high) = wave.stored(), wave.levels
    if "low" in kept and settings.keys() & {"bias", "span"}:
        del kept["low"], kept["high"]
        kept |= {
            "bias": replace(low, value=(high.value + low.value) / 2),
            "span": replace(low, value=(high.value - low.value) / 2),
        }
    dropped = {*settings, *(_IN_PLACE_OF.get(key) for key in settings), "phase", "carrier_phase"}
    return {key: value for key, value in kept.items() if key not in dropped}

"""A steady protocol from a few settings, with no file."""

from collections.abc import Sequence
from typing import Any

from ledstim.errors import BadInput
from ledstim.files import documents
from ledstim.stimulus.protocol import Protocol


def steady_protocol(wave: str, leds: Sequence[str], duration: object, fade: object = None, **settings: Any) -> Protocol:
    """One wave on these LEDs. Each setting is one value for all, or a list with one for each."""
    stimulus = {"wave": wave} | {key: value for key, value in settings.items() if value is not None}
    data = {
        "name": str(wave).lower(),
        "leds": leds,
        "duration": duration,
        "fade": fade,
        "stimuli": {"flicker": stimulus},
    }
    try:
        return documents.build(Protocol, data, "")
    except BadInput as error:
        raise BadInput(str(error).removeprefix("stimuli.flicker.").removeprefix("stimuli.flicker: ")) from None


def has_any_duration(protocol: Protocol) -> bool:
    """One that was made from settings describes a wave; to verify another stimulator, any duration will do."""
    return list(protocol.stimuli) == ["flicker"] and {w.wave for w in protocol.stimuli["flicker"].values()} == {
        protocol.name.replace("sine", "sin")
    }

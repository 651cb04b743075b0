"""The protocol: what the participant sees. It knows no hardware."""

from collections.abc import Collection, Mapping
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

from pydantic import (
    Field,
    PrivateAttr,
    SerializeAsAny,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from ledstim.errors import BadInput, suggest
from ledstim.files import display, documents
from ledstim.files.display import Shown
from ledstim.files.documents import BadKey, FormatVersion, KeyPath, Name, Names, Origin, Table, first_mistake, under
from ledstim.files.units import Degrees, Duration, Level, LightLevel, Percent, Positive, Ppm
from ledstim.stimulus import draws
from ledstim.stimulus.cells import Cells
from ledstim.stimulus.script import Entry, Script, total_seconds
from ledstim.stimulus.steps import Place, Probe, Step
from ledstim.stimulus.stimuli import Stimuli, Waves, spread
from ledstim.stimulus.targets import Targets
from ledstim.stimulus.template import Template
from ledstim.stimulus.variables import TO, Scope
from ledstim.stimulus.wave import Wave

FIXATION = "fixation"
LONGEST_S = 48 * 3600
_MOST_LEDS = 256
_ALREADY_FILLED = "this protocol's variables have been filled in; give others to load_protocol, with its file"
# Keys that waves have gained since are not here, as protocols may already give LEDs their names.
_RESERVED = {"all", "target", "leds", "sync", "marker", FIXATION} | set(
    """bias bit_rate bits carrier carrier_phase colour column depth duty file first_bits frame_rate frames
    frequency gold_shift gold_taps high index inverted lag level loop low modulation off_colour offset over
    phase rate span start stop taps unit values wave""".split()  # noqa: SIM905
)

Steps = Annotated[tuple[Step, ...], Field(min_length=1)]


class Cue(Table):
    colour: Name = "red"
    level: LightLevel = Level(Fraction(100), "%")


class Tolerances(Table):
    """How far the light may be from the protocol and still pass."""

    frequency: Annotated[Ppm, Positive] = Fraction(200)
    phase: Annotated[Degrees, Positive] = Fraction(2)
    delay: Duration = Fraction(1, 1000)
    amplitude: Percent = Fraction(10)
    index: Percent = Fraction(5)
    sidebands: Percent = Fraction(5)
    distortion: Percent = Fraction(5)
    duty: Percent = Fraction(2)
    edges: Duration = Fraction(1, 1000)
    dropouts: Annotated[int, Field(ge=0)] = 0
    slips: Annotated[int, Field(ge=0)] = 0
    bit_errors: Annotated[int, Field(ge=0)] = 0


class Protocol(Shown, Table):
    format: FormatVersion = 1
    name: str = "protocol"
    description: str = ""
    leds: Annotated[Names, Field(min_length=1, max_length=_MOST_LEDS)]
    stimuli: dict[Name, dict[str, SerializeAsAny[Wave]]]
    duration: Duration | None = None
    fade: Duration | None = None
    steps: Steps | None = None
    sequences: dict[Name, Steps] = Field(default_factory=dict)
    cue: Cue = Cue()
    fixation: LightLevel | None = None
    targets: Targets | None = None
    marker_width: Duration = Fraction(1, 100)
    tolerances: Tolerances = Tolerances()
    variables: dict[str, Any] | None = None
    varied: dict[Name, dict[str, Any]] | None = None  # the stimuli that depend on a condition, as written

    internal: ClassVar[frozenset[str]] = frozenset({"varied"})
    _origin: Origin = PrivateAttr(Origin())

    @model_validator(mode="wrap")
    @classmethod
    def _filled_in(cls, data: Any, handler: Any, info: ValidationInfo) -> Any:
        if not isinstance(data, dict):
            return handler(data)
        context = info.context or {}
        template = Template(cls._known_keys(data), context.get("folder"), context.get("variables") or {})  # type: ignore[operator]
        try:
            protocol = handler(template.filled())
        except ValidationError as error:
            mistake = first_mistake(error)
            raise BadKey(
                mistake.key, f"{mistake}{template.note(mistake.key) * ('(where' not in str(mistake))}"
            ) from None
        protocol._origin = context.get("origin") or Origin()
        return protocol

    @field_validator("leds")
    @classmethod
    def _usable_names(cls, leds: tuple[str, ...]) -> tuple[str, ...]:
        for led in leds:
            if leds.count(led) > 1:
                raise BadInput(f"'{led}' is listed twice")
            if led in _RESERVED:
                raise BadInput(f"'{led}' has a meaning of its own in a protocol; name the LED otherwise")
        return leds

    @field_validator("stimuli", mode="before")
    @classmethod
    def _one_wave_per_led(cls, stimuli: Any, info: ValidationInfo) -> Any:
        if not isinstance(stimuli, dict) or "leds" not in info.data:
            return stimuli
        waves = {}
        for name, table in stimuli.items():
            try:
                waves[name] = spread(table, info.data["leds"], (info.context or {}).get("folder"))
            except BadKey as mistake:
                raise BadKey((name, *mistake.key), str(mistake)) from None
        return waves

    @model_validator(mode="after")
    def _playable(self) -> Self:
        if bool(self.duration) == bool(self.steps):
            raise BadKey(("duration",), "give either duration, to show every stimulus steadily, or steps")
        if self.fade and not (self.duration and 2 * self.fade <= self.duration):
            raise BadKey(("fade",), "goes with a duration at least twice as long; with steps, fade each step")
        with under("targets"):
            (self.targets or Targets()).check(len(self.leds))
        script = self._script
        written = {(*key, at): step for key, steps in script.tables.items() for at, step in enumerate(steps)}
        aliases = [alias for s in written.values() for alias in s.using or (s.later or {}).get("using") or ()]
        stimuli = dict.fromkeys([*self.stimuli, *(self.varied or ()), *aliases])
        for key, step in written.items():
            with under(*key):
                self._check_names(step, stimuli)
        script.check_size()
        # Every condition is tried now, with each drawn time at either end, so that no seed can fail later.
        entries = script.expand(0, draws.tightest) if self._has_draws else self.script(0)
        for step, place in entries:
            if written[place.key].later:
                with under(*place.key, note=Scope({}, place.values).where):
                    self._check_names(step, stimuli)
            self.shown(step, place)
            for probe in step.during or ():
                self.shown(probe, place)
        if total_seconds(script.expand(0, draws.longest) if self._has_draws else entries) > LONGEST_S:
            raise BadInput(f"the protocol lasts more than {LONGEST_S // 3600} hours; shorten it")
        return self

    def _check_names(self, step: Step, stimuli: Collection[str]) -> None:
        showings: dict[KeyPath, Step | Probe] = {
            (): step,
            **{("during", n): p for n, p in enumerate(step.during or ())},
        }
        for key, names, kind, known in (
            *(((*at, "show"), own.show, "stimulus", stimuli) for at, own in showings.items()),
            *(((*at, "cue"), own.cue, "LED", [*self.leds, "all", "target"]) for at, own in showings.items()),
            (("using",), (step.using or {}).values(), "stimulus", stimuli),
            (("each",), None if step.each == ("all",) else step.each, "LED", self.leds),
            (("target",), step.target and [step.target], "LED", self.leds),
            (("do",), step.do, "sequence", self.sequences),
            (("between",), step.between and [step.between], "sequence", self.sequences),
        ):
            for name in names or ():
                if name not in known:
                    raise BadKey(key, f"no {kind} is named '{name}'; {suggest(name, known)}")

    @property
    def _script(self) -> Script:
        shown = (*self.stimuli, *(self.varied or ()))
        steps = self.steps or (Step(show=shown, duration=self.duration, fade=self.fade, marker="1"),)
        return Script(steps, self.sequences, self.leds, self.variables or {})

    @cached_property
    def _stimuli(self) -> Stimuli:
        return Stimuli(self.stimuli, self.varied or {}, self.leds, self.variables or {})

    def script(self, seed: int) -> list[Entry]:
        """Every step in the order of play."""
        script, latest = self._script, self._latest
        if latest[:2] != [seed, script]:  # a copy of this protocol may have another duration
            latest[:] = seed, script, script.expand(seed)
        return list(latest[2])

    @cached_property
    def _latest(self) -> list[Any]:
        """A long script takes seconds, and a run asks for it again at each pause."""
        return []

    def shown(self, step: Step | Probe, place: Place) -> list[str]:
        """The labels, in `variants`, of what a step shows there."""
        return [self._stimuli.label(place.using.get(alias, alias), place.values) for alias in step.show or ()]

    @property
    def variants(self) -> Mapping[str, Waves]:
        """The stimuli; one that varies, once for each of its conditions."""
        return self._stimuli.by_label

    @cached_property
    def variable_cells(self) -> Cells:
        names = list(dict.fromkeys([*self._script.varied, *(self.variables or ())]))
        entries = (self._latest[2] if self._latest else self.script(0)) if names else ()  # any seed has all conditions
        return Cells(names, self.variables or {}, (place.values for _, place in entries))

    @cached_property
    def inputs(self) -> list[str]:
        """Those that a step waits for, or ends on."""
        written = (step for own in self._script.tables.values() for step in own)
        is_used = any(step.until or step.wait_for or {"until", "wait_for"} & {*(step.later or ())} for step in written)
        steps = (step for step, _ in (self.script(0) if is_used else ()))
        return list(dict.fromkeys(name for step in steps for name in step.until or step.wait_for or ()))

    @property
    def _has_draws(self) -> bool:
        """A variable may turn out to be a range, too."""
        steps = [step for own in self._script.tables.values() for step in own]
        is_timed_later = any({"duration", "during"} & {*(step.later or ())} for step in steps)
        return any(step.is_drawn for step in steps) or (
            is_timed_later and bool(TO.search(str([self.variables, [step.vary for step in steps]])))
        )

    @property
    def depends_on_seed(self) -> bool:
        return self.is_shuffled or any(wave.needs_seed for own in self.variants.values() for wave in own.values())

    @property
    def is_shuffled(self) -> bool:
        """Whether the seed decides its order or its times."""
        steps = (step for own in self._script.tables.values() for step in own)
        reorders = (s.shuffle or s.counterbalance or {"shuffle", "counterbalance"} & {*(s.later or ())} for s in steps)
        return any(reorders) or self._has_draws

    def where(self, key: KeyPath) -> str:
        """Its file and line, if it was read from one; else its name."""
        return self._origin.where(key) or self.name

    def _facts(self) -> dict[str, object]:
        duration_s = float(total_seconds(self.script(0)))
        return {
            "name": self.name,
            "leds": self.leds,
            "stimuli": [*self.stimuli, *(self.varied or ())],
            "duration_s": duration_s,
        }

    def _repr_html_(self) -> str:
        rows = ((name, led, wave.describe()) for name, waves in self.variants.items() for led, wave in waves.items())
        return super()._repr_html_() + display.table("Stimuli", ("stimulus", "LED", "wave"), rows)

    def changed(self, **settings: Any) -> "Protocol":
        if "variables" in settings:
            raise BadInput(_ALREADY_FILLED)
        return documents.build(Protocol, {**self.stored(), **settings}, self.name)


def load_protocol(source: "str | Path | Protocol", variables: Mapping[str, object] | None = None) -> Protocol:
    """A protocol from a preset's name or a TOML file. `variables` replace the values that it gives them."""
    if not isinstance(source, Protocol):
        return documents.load(Protocol, documents.locate("protocol", source), variables=variables)
    if variables:
        raise BadInput(_ALREADY_FILLED)
    return source

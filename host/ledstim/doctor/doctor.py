"""The examinations, in their order."""

from dataclasses import replace

from ledstim.bench.connect import connect
from ledstim.devices.device import MayBeLit
from ledstim.doctor import streaming
from ledstim.doctor.computer import examine_computer
from ledstim.doctor.diagnosis import Diagnosis, Facts, Finding
from ledstim.doctor.exercise import Exercises
from ledstim.doctor.latency import least_latency
from ledstim.doctor.survey import Survey, each_in_turn
from ledstim.doctor.wiring import Wiring
from ledstim.errors import LedstimError
from ledstim.playing.interrupts import Interrupts
from ledstim.playing.session import Options, acknowledgement
from ledstim.rig.rig import Rig
from ledstim.sim.daq.models import MODELS


class _NotAcknowledged(Exception):
    """Carries the refusal past the handler that makes findings of faults."""


def diagnose(rig: Rig | None, options: Options) -> Diagnosis:
    """A fault of the device is a finding. Only a risk that is not acknowledged is raised."""
    diagnosis = Diagnosis(simulated=bool(rig and rig.simulation))
    is_timed = not (rig and rig.simulation) or options.realtime
    examine_computer(diagnosis, rig, is_timed)
    if not rig:
        return diagnosis
    device = rig.device
    diagnosis.private |= {str(rig.path or ""), (device.server or "").rpartition(":")[0]}
    diagnosis.private |= {rig.name} - {"rig", "lab"} if not rig.name.startswith("mock-") else set()
    diagnosis.private |= {device.name} if device.name and not device.name.lower().startswith(("dev", "cdaq")) else set()
    with Interrupts() as interrupts:
        exercises = Exercises(rig.changed(device={"wait_for_trigger": False}), options.realtime, interrupts)
        try:
            _examine_rig(diagnosis, exercises, options, is_timed)
        except _NotAcknowledged as refusal:
            raise refusal.args[0] from None
        except LedstimError as error:
            name = "stop" if isinstance(error, MayBeLit) else "device"
            diagnosis.checks.append(Finding(name, "fail", f"{' '.join(str(error).split()).rstrip('.')}."))
    return diagnosis


def _examine_rig(diagnosis: Diagnosis, exercises: Exercises, options: Options, is_timed: bool) -> None:
    rig, checks, facts = exercises.rig, diagnosis.checks, diagnosis.facts
    with connect(rig, options.realtime) as device:
        diagnosis.simulated |= device.simulated
        if not rig.screen:  # which opens only once the risk is acknowledged
            checks.append(Finding("device", "pass", f"{device.description} answers, and has the rig's terminals."))
        try:
            acknowledgement(rig, device, options, exercises.interrupts)
        except LedstimError as error:
            raise _NotAcknowledged(error) from None
    if rig.screen:
        from ledstim.doctor.screen import examine_screen

        examine_screen(diagnosis, rig, options.realtime, exercises.interrupts)
        return
    facts["device"] = streaming.card_facts(rig)
    with exercises.played(each_in_turn(rig)) as outcome:
        if outcome.error:
            raise outcome.error
    lit_led = None
    if device.rehearsal:
        checks.append(
            Finding("leds", "inconclusive", "A device that NI MAX simulates sees no light. Connect a real one.")
        )
    elif not rig.sensors:
        checks.append(Finding("leds", "inconclusive", "No photodiode watches them, so no run can pass. Wire one."))
    else:
        wiring = Wiring(rig, Survey.of(outcome))
        checks += wiring.findings()
        facts["light"], lit_led = wiring.facts(), wiring.lit_led
    timed, facts["calls"] = streaming.call_times(outcome)
    # A virtual clock waits for the computer, however slow that is.
    checks += [streaming.routes(outcome), timed if is_timed else replace(timed, status="pass")]
    queue, facts["queue"] = streaming.shortest_queue(
        exercises, outcome, facts["computer"]["longest_stall_s"] * is_timed
    )
    starved = streaming.Starvation(exercises, lit_led)
    checks += [queue, *starved.findings()]
    if rig.device.type == "nidaq" and facts["queue"]:
        latency, facts["latency"] = least_latency(exercises, outcome.timing, facts["queue"]["safe_s"])
        checks.append(latency)
    facts["device"] |= starved.facts()
    diagnosis.disagreements = _disagreements(facts["device"], exercises, lit_led)
    told = "; ".join(f"{each['what']}: {each['device']}, not {each['mock']}" for each in diagnosis.disagreements[:3])
    more = "; …" * (len(diagnosis.disagreements) > 3)
    told = (
        f"It differs from our mock ({told}{more}). That is no fault of yours, but please send us this report."
        if told
        else ""
    )
    checks.append(Finding("mock", "not measurable" if told else "pass", told or "It behaves as our mock does."))


def _disagreements(own: Facts, exercises: Exercises, led: str | None) -> list[Facts]:
    """The same rig on the mock of its device, through the same exercise."""
    rig, settings = exercises.rig, {}
    if product := own.get("product"):
        if not (model := next((name for name in MODELS if name.split("-")[-1] in product), None)):
            return [{"what": "product", "device": product, "mock": None}]
        settings = {"model": model}
    mock = rig.changed(simulation=None, device={"server": None}).changed(simulation=settings)
    try:
        assumed = streaming.card_facts(mock) | streaming.Starvation(replace(exercises, rig=mock), led).facts()
    except LedstimError as error:
        return [{"what": "this rig", "device": "plays", "mock": str(error)}]
    return [
        {"what": what, "device": value, "mock": assumed.get(what)}
        for what, value in own.items()
        if what != "product" and None not in (value, assumed.get(what)) and value != assumed[what]
    ]

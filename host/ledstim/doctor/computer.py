"""What can be checked without driving anything: versions, drivers, devices, permissions and stalls."""

import os
import platform
import shutil
import tempfile
import time
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement

from ledstim.bench.discover import Found, discover, suitability
from ledstim.doctor.diagnosis import Diagnosis, Finding
from ledstim.errors import DeviceFault
from ledstim.rig.rig import Rig

_WATCH_S, _NAP_S = 1.5, 0.001
_LONGEST_STALL_S = 0.2  # half of a Pico's default queue
_LEAST_FREE_BYTES = 1e9  # an hour and a half of five inputs at 10 kHz


def examine_computer(diagnosis: Diagnosis, rig: Rig | None, is_timed: bool) -> None:
    """`is_timed` is false for a rig on a virtual clock, which no stall can harm."""
    server = rig.device.server if rig else None
    try:
        found = discover(server)
    except DeviceFault as fault:
        found = Found(notes=[str(fault)])
    stall_s, installed = longest_stall_s(), dict(_installed())
    diagnosis.private |= {word for board in found.boards for word in (board.serial_number, board.port) if len(word) > 5}
    diagnosis.private |= {card.name for card in found.cards if not card.name.lower().startswith(("dev", "cdaq"))}
    diagnosis.facts["computer"] = {
        "system": f"{platform.system()} {platform.release().split('-')[0]} {platform.machine()}",
        "cores": os.cpu_count(),
        "python": platform.python_version(),
        "packages": {requirement.name: version for requirement, version in installed.items()},
        "ledstim": metadata.version("ledstim"),
        "ni_daqmx": None if server else _driver_version(),
        "devices": [card.product for card in found.cards] + ["Pico"] * len(found.boards),
        "longest_stall_s": round(stall_s, 4),
    }
    needs_ni = bool(rig and (rig.io or rig.device).type == "nidaq" and not rig.simulation)
    diagnosis.checks += [
        _versions(installed),
        _driver(found, diagnosis.facts["computer"]["ni_daqmx"], needs_ni),
        _devices(found),
        _permissions(found),
        _stalls(stall_s, is_timed),
    ]


def _installed() -> Iterator[tuple[Requirement, str | None]]:
    """Of the extras, only what is there."""
    for requirement in map(Requirement, metadata.requires("ledstim") or ()):
        marker = requirement.marker
        is_needed = not marker or marker.evaluate({"extra": ""})
        if is_needed or any(marker and marker.evaluate({"extra": extra}) for extra in ("eeg", "lsl", "screen")):
            try:
                yield requirement, metadata.version(requirement.name)
            except metadata.PackageNotFoundError:
                yield from [(requirement, None)] * is_needed


def _versions(installed: dict[Requirement, str | None]) -> Finding:
    wrong = [
        f"{requirement.name} is {version or 'missing'}, and should be {requirement.specifier or 'there'}"
        for requirement, version in installed.items()
        if not version or not requirement.specifier.contains(version, prereleases=True)
    ]
    if wrong:
        return Finding("versions", "fail", f"{'; '.join(wrong)}. In ledstim's folder, run pip install . again.")
    about = f"ledstim {metadata.version('ledstim')}, Python {platform.python_version()}, {platform.system()}"
    return Finding("versions", "pass", f"{about}; all {len(installed)} packages are as required.")


def _driver_version() -> str | None:
    import nidaqmx

    try:
        return ".".join(map(str, nidaqmx.system.System.local().driver_version))
    except (nidaqmx.errors.Error, OSError):
        return None


def _driver(found: Found, version: str | None, is_needed: bool) -> Finding:
    if not found.notes:
        return Finding("driver", "pass", f"NI-DAQmx{f' {version}' if version else ''} answers.")
    if is_needed:
        return Finding("driver", "fail", f"{found.notes[0]}.")
    return Finding("driver", "not measurable", f"Only an NI device needs it: {found.notes[0]}.")


def _devices(found: Found) -> Finding:
    told = [
        f"{card.name}, {card.product}{' (simulated)' * card.simulated}: {suitability(card, found.cards)}"
        for card in found.cards
    ]
    told += [f"a Pico on {board.port}{' with no MicroPython' * (not board.has_micropython)}" for board in found.boards]
    if not told:
        return Finding(
            "devices", "not measurable", "None is connected. If one is, try another cable: some only charge."
        )
    if any(card.max_rate_hz for card in found.cards) or any(board.has_micropython for board in found.boards):
        return Finding("devices", "pass", f"{'; '.join(told)}.")
    advice = "Use an NI device with timed outputs, or a Pico with MicroPython (see docs/pico.md)."
    return Finding("devices", "inconclusive", f"{'; '.join(told)}. {advice}")


def _permissions(found: Found) -> Finding:
    """Opening a port would reset what runs on its board, so only the rights to it are looked at."""
    for board in found.boards:
        if Path(board.port).exists() and not os.access(board.port, os.R_OK | os.W_OK):
            advice = "Add yourself to its group (often dialout), and log in again."
            return Finding("permissions", "fail", f"You may not open {board.port}. {advice}")
    try:
        with tempfile.TemporaryFile(dir="."):
            free = shutil.disk_usage(".").free
    except OSError as error:
        return Finding("permissions", "fail", f"Runs cannot be saved here ({error.strerror}). Work in another folder.")
    if free < _LEAST_FREE_BYTES:
        return Finding("permissions", "fail", f"Only {free / 1e6:.0f} MB are free here, for runs. Free some space.")
    return Finding("permissions", "pass", f"Runs can be saved here, with {free / 1e9:.0f} GB free.")


def longest_stall_s() -> float:
    """How late a short sleep ends, at worst."""
    longest_s, last_s = 0.0, time.perf_counter()
    end_s = last_s + _WATCH_S
    while last_s < end_s:
        time.sleep(_NAP_S)
        longest_s, last_s = max(longest_s, (now_s := time.perf_counter()) - last_s - _NAP_S), now_s
    return longest_s


def _stalls(stall_s: float, is_timed: bool) -> Finding:
    told = f"In {_WATCH_S:g} s, this program was held up for at most {1000 * stall_s:.1f} ms."
    if stall_s < _LONGEST_STALL_S:
        return Finding("stalls", "pass", told)
    advice = "Close other programs, plug the computer in, turn power saving off, or lengthen device.queue."
    return Finding("stalls", "fail" if is_timed else "not measurable", f"{told} {advice}")

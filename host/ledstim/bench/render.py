"""Drive samples as a table: in memory, or in a file."""

import shutil
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TextIO

import numpy as np

from ledstim.arrays import Floats
from ledstim.bench.plan import Plan
from ledstim.errors import BadInput, DiskFault, suggest
from ledstim.files import display
from ledstim.files.display import Shown

_VALUES_A_CHUNK = 1_000_000
_SHOWN_SAMPLES = 5
_LARGEST_CONTAINER_BYTES = 2_000_000_000  # WAV and MAT files count their size in 32 bits


class Rendering(Shown):
    """Columns are time_s, each colour of each LED in use, and marker.

    Analog outputs are in volts on a DAQ and a duty from 0 to 1 on a Pico, and a level from 0 to 1 on a screen;
    digital lines are 0 or 1.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan, rig = plan, plan.drive.rig
        leds = {output.led for output in plan.timeline.tracks}
        self._outputs = [output for output in rig.outputs if output.led in leds]
        self._volts_per_unit = float(rig.device.full_scale) if rig.device.type == "pico" else 1.0
        self.columns = ["time_s", *map(str, self._outputs), "marker"]
        self.rate_hz = float(plan.timeline.rate_hz)
        self.samples = plan.timeline.samples

    def table(self, start: int = 0, stop: int | None = None) -> Floats:
        """[sample, column], counted from the protocol's time zero."""
        stop = self.samples if stop is None else stop
        drive = self._plan.drive
        block = drive.block(self._plan.timeline, start, stop)
        rows = dict(zip(drive.channels.analog, block.volts / self._volts_per_unit, strict=True))
        rows |= dict(zip(drive.channels.digital, block.lines, strict=True))
        levels = [rows.get(output, np.zeros(len(block))) for output in self._outputs]
        return np.column_stack([np.arange(start, stop) / self.rate_hz, *levels, block.marker])

    def _facts(self) -> dict[str, object]:
        names = {"protocol": self._plan.timeline.protocol.name, "rig": self._plan.drive.rig.name}
        return {**names, "samples": self.samples, "rate_hz": self.rate_hz, "columns": self.columns}

    def _repr_html_(self) -> str:
        first = self.table(0, min(_SHOWN_SAMPLES, self.samples)).tolist()
        return super()._repr_html_() + display.table("The first samples", self.columns, first)

    def _chunks(self) -> Iterator[Floats]:
        step = _VALUES_A_CHUNK // len(self.columns)
        return (self.table(start, min(start + step, self.samples)) for start in range(0, self.samples, step))

    def save(self, path: str | Path) -> str:
        """Write .csv, .npy, .wav or .mat. Returns a sentence on the file's layout."""
        path = Path(path)
        writers: dict[str, Callable[[Path], str]] = {
            ".csv": self._csv,
            ".npy": self._npy,
            ".wav": self._wav,
            ".mat": self._mat,
        }
        suffix = path.suffix.lower()
        if suffix not in writers:
            raise BadInput(f"{path}: cannot write '{path.suffix}' files; {suggest(suffix, writers)}")
        if not path.parent.is_dir() or path.is_dir():
            raise BadInput(f"{path}: cannot write there; name a file in a folder that exists")
        size = self.samples * len(self.columns) * (4 if suffix == ".wav" else 8)
        room = shutil.disk_usage(path.parent).free
        room = min(room, _LARGEST_CONTAINER_BYTES) if suffix in (".wav", ".mat") else room
        if size > room:
            raise BadInput(f"{path}: about {size / 1e9:.1f} GB, and only {room / 1e9:.1f} GB fit; shorten --duration")
        draft = path.with_name(path.name + ".part")
        try:
            layout = writers[suffix](draft)
            draft.replace(path)
        except OSError as error:
            raise DiskFault(error) from error
        finally:
            draft.unlink(missing_ok=True)
        return layout

    def write_rows(self, file: TextIO, form: str, separator: str, first_column: int = 0) -> None:
        row = separator.join([form] * (len(self.columns) - first_column)) + "\n"
        for chunk in self._chunks():
            file.write(row * len(chunk) % tuple(chunk[:, first_column:].ravel().tolist()))

    def _csv(self, path: Path) -> str:
        with path.open("w", encoding="utf-8", newline="\n") as file:
            file.write(",".join(self.columns) + "\n")
            self.write_rows(file, "%.13g", ",")
        return f"columns: {', '.join(self.columns)}"

    def _npy(self, path: Path) -> str:
        with path.open("wb") as file:
            header = {"descr": "<f8", "fortran_order": False, "shape": (self.samples, len(self.columns))}
            np.lib.format.write_array_header_1_0(file, header)
            for chunk in self._chunks():
                file.write(chunk.astype("<f8").tobytes())
        return f"[sample, column]; columns: {', '.join(self.columns)}"

    def _wav(self, path: Path) -> str:
        import soundfile

        if not self.rate_hz.is_integer():
            raise BadInput(f"a WAV file cannot hold the rate of {self.rate_hz:.4f} Hz; write .npy or .csv")
        rig = self._plan.drive.rig
        top = 1.0 if rig.screen else float(rig.limits.max)
        scales = [top / self._volts_per_unit if rig.is_analog(output) else 1 for output in self._outputs] + [256]
        with soundfile.SoundFile(path, "w", int(self.rate_hz), len(scales), "FLOAT", format="WAV") as file:
            for chunk in self._chunks():
                file.write(chunk[:, 1:] / scales)
        full = "full light" if rig.screen else f"{top:g} V"
        return f"1.0 is {full}, or marker 256; channels: {', '.join(self.columns[1:])}"

    def _mat(self, path: Path) -> str:
        from scipy.io import savemat

        variables = {"samples": self.table(), "columns": np.array(self.columns, object), "rate_hz": self.rate_hz}
        with path.open("wb") as file:
            savemat(file, variables)
        return "variables: samples [sample, column], columns, rate_hz"

"""Writing the run folder as the run goes, in a thread of its own so that a slow disk cannot stall the light."""

import json
import queue
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

from ledstim.arrays import Floats
from ledstim.errors import DiskFault
from ledstim.files import tsv
from ledstim.files.documents import Table, save_json
from ledstim.files.npy import ArrayStore, GrowingArray
from ledstim.files.text import write_whole
from ledstim.runs import events, folder
from ledstim.runs.record import Record
from ledstim.runs.responses import RESPONSES, Response
from ledstim.stimulus.changes import Change
from ledstim.stimulus.timeline import Timeline

_BACKLOG_S = 60  # how far the disk may fall behind before the stream waits for it
_SAVE_EVERY_S = 0.5


class Recorder:
    def __init__(
        self,
        path: Path,
        state: Callable[[], tuple[Record, Timeline]],
        changes: list[Change],
        responses: list[Response],
        journal: Sequence[Table],
        block_s: float,
    ) -> None:
        """`state` gives the run as it stands. The lists grow with live changes, responses and a screen's frames."""
        self.error: DiskFault | None = None
        self._path, self._state = path, state
        self._backlog: queue.Queue[Floats | None] = queue.Queue(round(_BACKLOG_S / block_s))
        self._files = ExitStack()
        self._arrays: list[GrowingArray] = []
        self._thread = threading.Thread(target=self._keep_writing, name="ledstim recorder", daemon=True)
        self._waves = ArrayStore(path)
        self._events_saved = 0
        self._changes, self._changes_saved = changes, 0
        self._responses, self._responses_saved, self._responses_told = responses, 0, 0
        self._journal, self._journal_saved = journal, 0

    def open(self) -> None:
        record, timeline = self._state()
        save_json(record, self._path / folder.RECORD, self._waves)
        size = (self._path / folder.RECORD).stat().st_size + 200 * len(timeline.events)
        for terminal in record.capture.inputs:
            self._arrays.append(GrowingArray(folder.capture_path(self._path, terminal)))
            self._files.callback(self._arrays[-1].close)
        self._save_events(record, timeline)
        # Given back at the end, so that even on a full disk the folder can say how the run ended.
        (self._path / folder.RESERVE).write_bytes(bytes(2 * size + 65_536))
        self._thread.start()

    def add(self, volts: Floats) -> None:
        self._backlog.put(volts)

    def _keep_writing(self) -> None:
        saved_s = time.monotonic()
        while (volts := self._backlog.get()) is not None:
            if self.error:
                continue
            try:
                for array, samples in zip(self._arrays, volts, strict=True):
                    array.append(samples)
                if time.monotonic() - saved_s >= _SAVE_EVERY_S:
                    with suppress(PermissionError):  # on Windows, a spreadsheet or a backup holds a file; later, then
                        self._save()
                    saved_s = time.monotonic()
            except OSError as error:
                self.error = DiskFault(error)

    def _save(self) -> None:
        record, timeline = self._state()
        for array in self._arrays:
            array.write_header()
        self._changes_saved += self._append(folder.CHANGES, self._changes[self._changes_saved :])
        self._responses_saved += self._append(RESPONSES, self._responses[self._responses_saved :])
        self._journal_saved += self._append(folder.FRAMES, self._journal[self._journal_saved :])
        save_json(record, self._path / folder.RECORD, self._waves)
        self._save_events(record, timeline)

    def _append(self, name: str, fresh: Sequence[Table]) -> int:
        if fresh:
            with (self._path / name).open("a", encoding="utf-8") as file:
                file.writelines(json.dumps(each.stored(self._waves)) + "\n" for each in fresh)
        return len(fresh)

    def _save_events(self, record: Record, timeline: Timeline) -> None:
        """Rows are added as their steps begin; at the end all are written again, in order, with how each turned out."""
        path, begun = self._path / folder.EVENTS, events.begun(timeline, record)
        responses = self._responses[: self._responses_saved]
        if record.ending.status != "running" or not path.exists():
            rows = events.rows(events.begun(timeline, record, responses), timeline, record)
            write_whole(path, tsv.lines([events.columns(timeline.protocol), *rows]))
        elif fresh := begun[self._events_saved :] + [
            each.as_event(timeline) for each in responses[self._responses_told :]
        ]:
            with path.open("a", encoding="utf-8", newline="\n") as file:
                file.write(tsv.lines(events.rows(fresh, timeline, record)))
        self._events_saved, self._responses_told = len(begun), len(responses)

    def drain(self) -> None:
        """Wait until every sample is on the disk, or has failed to get there."""
        if self._thread.is_alive():
            self._backlog.put(None)
            self._thread.join()

    def close(self) -> None:
        """Save the final state."""
        (self._path / folder.RESERVE).unlink(missing_ok=True)
        with self._files:
            self._save()

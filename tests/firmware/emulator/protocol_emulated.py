"""The emulator as a pyserial port, emulated://, whose time-outs pass in emulated time."""

import json
import shutil
import struct
import subprocess
import threading
from pathlib import Path

import serial

HERE = Path(__file__).parent
URL = "emulated://pico"
serial.protocol_handler_packages.append(__package__)


class Emulator:
    current = None

    def __init__(self, image, folder):
        from rp2040py.device.bootrom import BOOTROM_B1

        if not (HERE / "node_modules").is_dir():
            subprocess.run([shutil.which("npm"), "install", "--no-package-lock", "--silent"], cwd=HERE, check=True)
        bootrom = folder / "bootrom.bin"
        bootrom.write_bytes(struct.pack(f"<{len(BOOTROM_B1)}I", *BOOTROM_B1))
        command = ["node", HERE / "pico.mjs", image, bootrom]
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        self.received, self.now_s, self._lock = bytearray(), 0.0, threading.Lock()
        Emulator.current = self

    def ask(self, **request):
        with self._lock:  # one thread may write while another reads
            self.process.stdin.write(json.dumps(request) + "\n")
            self.process.stdin.flush()
            answer = json.loads(self.process.stdout.readline())
            self.received += bytes.fromhex(answer["received"])
            self.now_s = answer["nanos"] / 1e9
        return answer

    def type(self, text, ms):
        """Send text to the REPL, and return what comes back in this time."""
        self.received.clear()
        self.ask(send=text.encode().hex(), ms=ms)
        return self.received.decode("latin-1")

    def close(self):
        self.process.communicate()


class Serial(serial.SerialBase):
    def open(self):
        self.board, self.is_open = Emulator.current, True
        self.board.received.clear()

    def close(self):
        self.is_open = False

    def _reconfigure_port(self):
        pass

    _update_rts_state = _update_dtr_state = _reconfigure_port

    @property
    def in_waiting(self):
        if not self.board.received and self.timeout > 1:  # mpremote polls, and so must get somewhere
            self.board.ask(ms=50, untilData=True)
        return len(self.board.received)

    def read(self, size=1):
        received, end_ns = self.board.received, None
        while len(received) < size:
            now_ns = self.board.ask(ms=min(10, round(1000 * self.timeout)), untilData=True)["nanos"]
            end_ns = end_ns or now_ns + 1e9 * (self.timeout - 0.01)
            if now_ns >= end_ns:
                break
        data = bytes(received[:size])
        del received[:size]
        return data

    def write(self, data):
        self.board.ask(send=bytes(data).hex())
        return len(data)

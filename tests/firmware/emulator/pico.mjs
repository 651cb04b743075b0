// An RP2040 in rp2040js that runs only when asked to: node pico.mjs IMAGE.uf2 BOOTROM.bin
// Each line on stdin is a JSON request, and each line on stdout its answer.
import fs from 'node:fs';
import readline from 'node:readline';
import { Simulator, USBCDC } from 'rp2040js';

const FLASH = 0x10000000;
const [imagePath, bootromPath] = process.argv.slice(2);
const { rp2040: chip, clock } = new Simulator();
const { core, dma, pwm, adc } = chip;
console.warn = () => {};
chip.logger = { debug() {}, info() {}, warn() {}, error() {} };

chip.loadBootrom(new Uint32Array(Uint8Array.from(fs.readFileSync(bootromPath)).buffer));
const image = fs.readFileSync(imagePath);
for (let at = 0; at < image.length; at += 512) {
  const [address, length] = [image.readUInt32LE(at + 12), image.readUInt32LE(at + 16)];
  chip.flash.set(image.subarray(at + 32, at + 32 + length), address - FLASH);
}
core.PC = FLASH;

// Four mends to the emulator. They are our reading of the data sheet, and no evidence for it.
// 1. A PWM wrap is one request, and not a level that stays set. Its transfer comes a few clocks later, and so after the
// wraps of all slices that run in step.
const raiseRequest = dma.setDREQ.bind(dma);
dma.setDREQ = (request) => {
  if (request < 24 || request > 31) return raiseRequest(request);
  dma.channels.filter((c) => c.active && c.treq === request).forEach((c) => c.transferAlarm.schedule(32));
};
// 2. The ADC's round robin loses the channel number.
Object.defineProperty(adc, 'activeChannel', {
  get: () => (adc.cs >> 12) & 7,
  set: (channel) => { adc.cs = (adc.cs & ~0x7000) | (channel << 12); },
});
// 3. PIO runs on Node's timers; here it takes a few steps whenever something could have woken it. The one machine whose
// clock is divided, the chain's, takes each step at its time.
const pio = chip.pio[0];
const shifter = pio.machines[2];
const stepShifter = clock.createAlarm(() => {
  shifter.step();
  pio.checkChangedPins();
  isShifting = shifter.enabled && !shifter.waiting;
  if (isShifting) stepShifter.schedule(((shifter.clockDivInt + shifter.clockDivFrac / 256) * 1e9) / chip.clkSys);
});
let isShifting = false;
const stepPio = () => {
  for (let n = 0; n < 12; n++) pio.machines.forEach((machine) => machine.enabled && machine !== shifter && machine.step());
  pio.checkChangedPins();
  if (shifter.enabled && !isShifting) stepShifter.schedule((shifter.clockDivInt * 1e9) / chip.clkSys);
  isShifting = shifter.enabled;
};
pio.run = () => {};
const [writePio, readPio] = [pio.writeUint32.bind(pio), pio.readUint32.bind(pio)];
pio.writeUint32 = (offset, value) => { writePio(offset, value); stepPio(); };
pio.readUint32 = (offset) => { const value = readPio(offset); stepPio(); return value; };
// 4. Flash cannot be written, so the boot ROM's two routines for that are done here.
const routines = new Map();
for (let at = chip.readUint16(0x14); chip.readUint16(at); at += 4) {
  const name = String.fromCharCode(chip.readUint8(at), chip.readUint8(at + 1));
  const routine = {
    RE: ([offset, length]) => chip.flash.fill(0xff, offset, offset + length),
    RP: ([offset, data, length]) => { for (let n = 0; n < length; n++) chip.flash[offset + n] &= chip.readUint8(data + n); },
  }[name];
  if (routine) routines.set(chip.readUint16(at + 2) & ~1, routine);
}

// What the pins do. Input 0 sees a quarter of GP0's level, and input 1 the lowest marker line.
const newTrace = () => ({ frames: [], lines: [], conversions: [], chain: [], ticks: [] });
let trace = newTrace();
let busyNanos = 0;
let watchdogNanos = null;
const isHigh = (pin) => chip.gpio[pin].value === 1;
const lines = () => [...Array(12).keys()].reduce((word, bit) => word | (isHigh(8 + bit) << bit), 0);
const latched = (slice) => [slice.alarmA.target, slice.alarmB.target];
const wrapLast = pwm.channels[3].wrap.bind(pwm.channels[3]);
const noteFrame = clock.createAlarm(() => trace.frames.push([clock.nanos - 1000, ...pwm.channels.slice(0, 4).flatMap(latched), lines()]));
pwm.channels[3].wrap = () => { wrapLast(); if (dma.channels.some((c) => c.active)) noteFrame.schedule(1000); };
const wrapInputs = pwm.channels[7].wrap.bind(pwm.channels[7]);
pwm.channels[7].wrap = () => { wrapInputs(); if (dma.channels.some((c) => c.active)) trace.ticks.push(clock.nanos); };
// Eight TLC5916 on GP4 to GP7, which power up with every output on. Each change of what they light is noted.
const ALL = 2n ** 64n - 1n;
let [shifted, held, lit, clockedNanos, shortestClockNanos] = [ALL, ALL, 0n, -Infinity, Infinity];
const showChain = () => {
  if (isHigh(6)) held = shifted;
  const now = isHigh(7) ? held : 0n;
  if (now !== lit && trace.chain.length < 1e5) trace.chain.push([clock.nanos, now.toString(16)]);
  lit = now;
};
chip.gpio[5].addListener(() => {
  if (shifter.enabled) shortestClockNanos = Math.min(shortestClockNanos, clock.nanos - clockedNanos);
  clockedNanos = clock.nanos;
  if (isHigh(5)) shifted = ((shifted << 1n) | BigInt(isHigh(4))) & ALL;
  showChain();
});
[6, 7].forEach((pin) => chip.gpio[pin].addListener(showChain));
chip.gpio[8].addListener(() => trace.lines.push(clock.nanos));
const convert = adc.completeADCRead.bind(adc);
adc.completeADCRead = () => convert(adc.currentChannel ? 4000 * isHigh(8) : pwm.channels[0].alarmA.target >> 2, false);
const startConversion = adc.onADCRead;
adc.onADCRead = (input) => { if (trace.conversions.length < 1000) trace.conversions.push([clock.nanos, input]); startConversion(input); };
const watchdog = chip.peripherals[0x40058];
watchdog.onWatchdogTrigger = () => { watchdogNanos = clock.nanos; watchdog.timer.enable = watchdog.alarm.enable = false; };

// Full-speed USB moves at most 19 packets in a millisecond.
const usb = new USBCDC(chip.usbCtrl);
chip.usbCtrl.readDelayMicroseconds = 53;
let toBoard = Buffer.alloc(0);
let fromBoard = [];
let connected = false;
usb.onDeviceConnected = () => { connected = true; };
usb.onSerialData = (bytes) => fromBoard.push(Buffer.from(bytes));

// A host that has stalled takes no packet, so the board is not told that one has left.
let stalled = false;
const untold = [];
const tellBoard = chip.usbCtrl.indicateBufferReady.bind(chip.usbCtrl);
chip.usbCtrl.indicateBufferReady = (endpoint, out) => (stalled && !out ? untold.push(endpoint) : tellBoard(endpoint, out));

function feedUsb() {
  let count = 0;
  for (; connected && count < toBoard.length && !usb.txFIFO.full; count++) usb.txFIFO.push(toBoard[count]);
  toBoard = toBoard.subarray(count);
  if (usb.pendingReadSize !== null && !usb.txFIFO.empty) {
    const size = usb.pendingReadSize;
    usb.pendingReadSize = null;
    usb.completeRead(size);
  }
}

function runOneMillisecond() {
  feedUsb();
  for (const end = clock.nanos + 1e6; clock.nanos < end && watchdogNanos === null;) {
    if (core.waiting) {
      clock.tick(Math.min(clock.nanosToNextAlarm || 1000, end - clock.nanos + 1));
    } else if (core.PC < 0x4000 && routines.has(core.PC)) {
      routines.get(core.PC)(core.registers);
      core.PC = core.LR & ~1;
    } else {
      const nanos = (core.executeInstruction() * 1e9) / chip.clkSys;
      busyNanos += nanos;
      clock.tick(nanos);
    }
  }
}

for await (const line of readline.createInterface({ input: process.stdin })) {
  const { send = '', ms = 0, untilData = false, trigger, pins = {}, takeTrace, stall = false } = JSON.parse(line);
  stalled = stall;
  if (!stalled) untold.splice(0).forEach((endpoint) => tellBoard(endpoint, false));
  toBoard = Buffer.concat([toBoard, Buffer.from(send, 'hex')]);
  if (trigger !== undefined) { chip.gpio[22].setInputValue(trigger); stepPio(); }
  for (const [pin, level] of Object.entries(pins)) chip.gpio[pin].setInputValue(level);
  for (let n = 0; n < ms && !(untilData && fromBoard.length); n++) runOneMillisecond();
  const high = [...Array(20).keys()].filter(isHigh);
  const [pulledUp, driven] = ['pullupEnabled', 'outputEnable'].map((key) => [18, 19, 20, 21, 22].filter((pin) => chip.gpio[pin][key]));
  const received = Buffer.concat(fromBoard).toString('hex');
  console.log(JSON.stringify({ received, nanos: clock.nanos, busyNanos, watchdogNanos, high, pulledUp, driven, connected, shortestClockNanos, ...(takeTrace && trace) }));
  fromBoard = [];
  if (takeTrace) trace = newTrace();
}

// Runs the Pico's image in rp2040js, for tests/e2e/hardware/pico.rs.
//
//     node main.js IMAGE                           serves the link on descriptor 1, for ever
//     node main.js IMAGE WINDOW REQUESTS REPLIES   plays a file of frames, and prints its counts
//
// Descriptor 0 is a socket to the chip.

import { createReadStream, openSync, readFileSync, writeSync } from "node:fs";
import { setImmediate } from "node:timers/promises";
import { Pico } from "./pico.js";
import { Player } from "./player.js";
import { UsbHost } from "./usb.js";
import { Wires } from "./wires.js";

/** A few milliseconds of the computer's time, so that requests do not wait long. */
const STEPS_BETWEEN_READS = 20_000;
/** A hundred times what the board takes to start, and to answer any file of the tests. */
const MAX_STEPS = 200e6;

const [image, window, requests, replies] = process.argv.slice(2);
const link = replies ? openSync(replies, "w") : 1;
const pico = new Pico(readFileSync(image));
const wires = new Wires(pico.mcu, 0);
const player = new Player(pico.mcu.clock, send);
const usb = new UsbHost(pico.mcu, (bytes) => {
  writeSync(link, bytes);
  player.hear(bytes);
});
let shiftNanos = 0;

/** @type {(bytes: Uint8Array) => void} */
function send(bytes) {
  usb.outgoing = Buffer.concat([usb.outgoing, bytes]);
}

/**
 * Returns whether the board has come to rest within so many steps.
 * @type {(steps: number) => boolean}
 */
function run(steps) {
  let quietSince = pico.mcu.clock.nanos;
  for (; steps > 0; steps--) {
    const nanos = pico.step();
    if (wires.isShifting) shiftNanos += nanos;
    const isExpected = usb.outgoing.length > 0 || player.isAboutToSend;
    if (!pico.isAsleep || !usb.isIdle || isExpected) quietSince = pico.mcu.clock.nanos;
    // Several turns of the bus, so that it has seen all that the board offers.
    else if (pico.mcu.clock.nanos - quietSince > 100e3) return true;
  }
  return false;
}

function settle() {
  if (!run(MAX_STEPS)) throw new Error(`the board hangs at 0x${pico.mcu.core.PC.toString(16)}`);
}

settle();
if (requests) {
  const [startNanos, startCycles] = [pico.mcu.clock.nanos, pico.busyCycles];
  shiftNanos = 0;
  player.play(readFileSync(requests), Number(window));
  settle();
  const [nanos, busyCycles] = [usb.lastHeardNanos - startNanos, pico.busyCycles - startCycles];
  console.log(JSON.stringify({ ...wires, nanos, shiftNanos, busyCycles, hertz: pico.mcu.clkSys }));
} else {
  const port = createReadStream("", { fd: link });
  port.on("data", (bytes) => send(Buffer.from(bytes)));
  for (;;) {
    // The board's time stands still while it waits for the host.
    if (run(STEPS_BETWEEN_READS)) await new Promise((resolve) => port.once("data", resolve));
    else await setImmediate();
  }
}

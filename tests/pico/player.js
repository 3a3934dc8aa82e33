// A host on the board's own time, so that a measurement does not depend on the computer.

/** From a reply to the request that it allows: one frame of USB. */
const LATENCY_NANOS = 1e6;

export class Player {
  /** @type {Buffer[]} */
  #frames = [];
  #delimiters = 0;
  #alarms = 0;
  #clock;
  #send;

  /**
   * @param {import("./emulator.js").RP2040["clock"]} clock
   * @param {(bytes: Uint8Array) => void} send
   */
  constructor(clock, send) {
    this.#clock = clock;
    this.#send = send;
  }

  get isAboutToSend() {
    return this.#alarms > 0;
  }

  /**
   * Sends the first `window` frames, and then one for each reply. A frame has a zero at both ends.
   * @type {(bytes: Buffer, window: number) => void}
   */
  play(bytes, window) {
    for (let start = 0; start < bytes.length; ) {
      const end = bytes.indexOf(0, start + 1) + 1 || bytes.length;
      this.#frames.push(bytes.subarray(start, end));
      start = end;
    }
    this.#send(Buffer.concat(this.#frames.splice(0, window)));
  }

  /** @type {(bytes: Uint8Array) => void} */
  hear(bytes) {
    for (const byte of bytes) {
      const frame = byte === 0 && ++this.#delimiters % 2 === 0 && this.#frames.shift();
      if (!frame) continue;
      this.#alarms++;
      const alarm = this.#clock.createAlarm(() => {
        this.#alarms--;
        this.#send(frame);
      });
      alarm.schedule(LATENCY_NANOS);
    }
  }
}

// A full-speed USB host with a serial driver, at the level of the controller's buffers (RP2040
// datasheet, 4.1.2). That of rp2040js takes a buffer the moment that it is offered, which hides
// whether the firmware keeps up, and confuses a driver that reads the buffer's state back.

/** @import { RP2040 } from "./emulator.js" */

const [AVAILABLE, DATA1, FULL, LENGTH] = [1 << 10, 1 << 13, 1 << 15, 0x3ff];
const PACKET_BYTES = 64;
/** The token, the handshake and the gaps of a bulk transaction (USB 2.0, table 5-9). */
const OVERHEAD_BYTES = 13;
const NANOS_PER_BYTE = 8000 / 12;
/** The time that a device gets after a reset and between control transfers. */
const PAUSE_NANOS = 1e6;

const [SET_ADDRESS, GET_DESCRIPTOR, SET_CONFIGURATION] = [5, 6, 9];
const [CONFIGURATION, ENDPOINT, BULK] = [2, 5, 2];

/**
 * Yields the nanoseconds that each of its steps takes.
 * @template T
 * @typedef {Generator<number, T, void>} Steps
 */

export class UsbHost {
  /**
   * The bytes that wait to go to the board.
   * @type {Buffer}
   */
  outgoing = Buffer.alloc(0);
  /** Whether the board is enumerated, and the last turn of the bus had nothing to carry. */
  isIdle = false;
  /** When the last bytes came from the board. */
  lastHeardNanos = 0;
  /** Whether the next packet of each bulk endpoint is DATA1. @type {Map<number, boolean>} */
  #toggles = new Map();
  #mcu;

  /**
   * @param {RP2040} mcu
   * @param {(bytes: Uint8Array) => void} onData
   */
  constructor(mcu, onData) {
    this.#mcu = mcu;
    const steps = this.#run(onData);
    const alarm = mcu.clock.createAlarm(() => alarm.schedule(steps.next().value));
    mcu.usbCtrl.DPRAMUpdated = () => {};
    mcu.usbCtrl.onUSBEnabled = () => alarm.schedule(PAUSE_NANOS);
  }

  /** @type {(onData: (bytes: Uint8Array) => void) => Steps<never>} */
  *#run(onData) {
    const [fromBoard, toBoard] = yield* this.#enumerate();
    for (;;) {
      const packet = this.outgoing.subarray(0, PACKET_BYTES);
      if (packet.length > 0 && (yield* this.#send(toBoard, packet))) {
        this.outgoing = this.outgoing.subarray(packet.length);
      }
      const reply = yield* this.#receive(fromBoard);
      if (reply) {
        this.lastHeardNanos = this.#mcu.clock.nanos;
        onData(reply);
      }
      this.isIdle = packet.length === 0 && !reply;
    }
  }

  /**
   * Returns the addresses of the bulk endpoints: from the board, and to it.
   * @type {() => Steps<number[]>}
   */
  *#enumerate() {
    this.#mcu.usbCtrl.resetDevice();
    // rp2040js signals the reset 10 ms later.
    yield 10e6 + PAUSE_NANOS;
    yield* this.#control(SET_ADDRESS, 1, 0);
    const descriptors = yield* this.#control(GET_DESCRIPTOR, CONFIGURATION << 8, 255);
    yield* this.#control(SET_CONFIGURATION, 1, 0);
    const bulk = [];
    for (let at = 0; at < descriptors.length; at += descriptors[at]) {
      if (descriptors[at + 1] === ENDPOINT && descriptors[at + 3] === BULK) {
        bulk.push(descriptors[at + 2]);
        this.#toggles.set(descriptors[at + 2], false);
      }
    }
    if (bulk.length !== 2) throw new Error("the board is no serial port");
    return bulk.sort((a, b) => b - a);
  }

  /** @type {(request: number, value: number, length: number) => Steps<number[]>} */
  *#control(request, value, length) {
    const setup = [length > 0 ? 0x80 : 0, request, value & 0xff, value >> 8, 0, 0, length, 0];
    this.#mcu.usbCtrl.sendSetupPacket(Uint8Array.from(setup));
    const data = [];
    for (let packet; !packet || packet.length === PACKET_BYTES; data.push(...packet)) {
      yield PAUSE_NANOS;
      packet = yield* this.#receive(0x80);
      if (!packet) throw new Error(`the board does not answer USB request ${request}`);
    }
    yield PAUSE_NANOS;
    if (length > 0 && !(yield* this.#send(0, new Uint8Array()))) {
      throw new Error(`the board does not end USB request ${request}`);
    }
    yield PAUSE_NANOS;
    return data;
  }

  /**
   * A packet that the board refuses takes its time on the bus too.
   * @type {(endpoint: number, packet: Uint8Array) => Steps<boolean>}
   */
  *#send(endpoint, packet) {
    const buffer = this.#offered(endpoint);
    yield (OVERHEAD_BYTES + packet.length) * NANOS_PER_BYTE;
    if (!buffer) return false;
    buffer.bytes.set(packet);
    this.#complete(endpoint, (buffer.control & ~LENGTH) | FULL | packet.length);
    return true;
  }

  /** @type {(endpoint: number) => Steps<Uint8Array | undefined>} */
  *#receive(endpoint) {
    const buffer = this.#offered(endpoint);
    yield (OVERHEAD_BYTES + (buffer?.bytes.length ?? 0)) * NANOS_PER_BYTE;
    if (!buffer) return undefined;
    const packet = buffer.bytes.slice();
    this.#complete(endpoint, buffer.control & ~FULL);
    return packet;
  }

  /** @type {(endpoint: number) => { control: number, bytes: Uint8Array } | undefined} */
  #offered(endpoint) {
    const { usbDPRAM, usbDPRAMView } = this.#mcu;
    const control = usbDPRAMView.getUint32(0x80 + slot(endpoint), true);
    if (!(control & AVAILABLE)) return undefined;
    const start = endpoint & 0xf ? usbDPRAMView.getUint16(slot(endpoint), true) : 0x100;
    return { control, bytes: usbDPRAM.subarray(start, start + (control & LENGTH)) };
  }

  /** @type {(endpoint: number, control: number) => void} */
  #complete(endpoint, control) {
    const toggle = this.#toggles.get(endpoint);
    if (toggle !== undefined) {
      if (toggle !== Boolean(control & DATA1)) throw new Error("a wrong data toggle on USB");
      this.#toggles.set(endpoint, !toggle);
    }
    this.#mcu.usbDPRAMView.setUint32(0x80 + slot(endpoint), control & ~AVAILABLE, true);
    // biome-ignore lint/complexity/useLiteralKeys: rp2040js declares the method private.
    this.#mcu.usbCtrl["indicateBufferReady"](endpoint & 0xf, endpoint < 0x80);
  }
}

/**
 * An endpoint's offset in both tables of control words.
 * @type {(endpoint: number) => number}
 */
const slot = (endpoint) => 8 * (endpoint & 0xf) + (endpoint & 0x80 ? 0 : 4);

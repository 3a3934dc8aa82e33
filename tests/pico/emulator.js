// rp2040js, from where `cargo xtask` installs it.

import { createRequire } from "node:module";

const require = createRequire(new URL("../../target/node/", import.meta.url));

/** @type {typeof import("rp2040js")} */
export const rp2040js = require("rp2040js");

/** @typedef {import("rp2040js").RP2040} RP2040 */

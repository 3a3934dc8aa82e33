//! A campaign's folder, as others see it: on a file server, and without the right to write.

use backscan_harness::Sandbox;
use serde_json::Value;

use super::{FAILING, RUN, STATUS, TEST, write_plan};
use crate::hardware::tool;
use crate::receiver;

const LEDGER: &str = "plan.campaign/ledger.db";

fn finished() -> (Sandbox, Value) {
    let sandbox = receiver();
    write_plan(&sandbox, TEST, &[FAILING]);
    sandbox.run(RUN).success();
    let status = sandbox.run(STATUS).json();
    (sandbox, status)
}

/// The cells of a copy of the folder that cannot be written to.
fn cells_of_read_only_copy(sandbox: &Sandbox) -> Value {
    tool(sandbox, "cp", &["-R", "plan.campaign", "copy"]);
    tool(sandbox, "chmod", &["-R", "a-w", "copy"]);
    let as_user = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"];
    let mut command = Vec::from(as_user);
    command.retain(|_| tool(sandbox, "id", &["-u"]) == "0\n");
    command.push(env!("CARGO_BIN_EXE_backscan"));
    command.extend(["campaign", "status", "copy", "--json", "--runs-csv", "runs.csv"]);
    let finished = sandbox.start_tool(command[0], &command[1..]).finish();
    tool(sandbox, "chmod", &["-R", "u+w", "copy"]);
    finished.json()["cells"].take()
}

/// The file format's versions for writing and reading: 1 for a journal, 2 for a write-ahead log.
fn versions(sandbox: &Sandbox) -> Vec<u8> {
    std::fs::read(sandbox.path(LEDGER)).unwrap()[18..20].into()
}

#[test]
fn a_finished_campaign_is_read_without_writing() {
    let (sandbox, status) = finished();
    assert_eq!(cells_of_read_only_copy(&sandbox), status["cells"]);
    assert_eq!(versions(&sandbox), [1, 1]);
}

#[test]
fn so_is_one_that_was_killed_in_mid_commit() {
    let (sandbox, status) = finished();
    let ledger = rusqlite::Connection::open(sandbox.path(LEDGER)).unwrap();
    ledger.execute_batch("BEGIN; UPDATE cells SET passes = 99").unwrap();
    ledger.cache_flush().unwrap();
    assert_eq!(cells_of_read_only_copy(&sandbox), status["cells"]);
}

#[test]
fn so_is_an_older_one_whose_next_start_drops_its_write_ahead_log() {
    let (sandbox, status) = finished();
    let ledger = rusqlite::Connection::open(sandbox.path(LEDGER)).unwrap();
    ledger.execute_batch("PRAGMA journal_mode = WAL").unwrap();
    drop(ledger);
    assert_eq!(cells_of_read_only_copy(&sandbox), status["cells"]);
    assert_eq!(versions(&sandbox), [2, 2]);
    sandbox.run(RUN).success();
    assert_eq!(versions(&sandbox), [1, 1]);
}

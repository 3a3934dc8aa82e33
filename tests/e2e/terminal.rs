//! Help, completions, man pages, colour, and pipes.

use backscan_harness::Sandbox;

use crate::hardware::tool;
use crate::{assert_has, receiver, sandbox};

const PROGRAM: &str = env!("CARGO_BIN_EXE_backscan");

/// Every command and subcommand, with its help.
fn helps(sandbox: &Sandbox) -> Vec<(String, String)> {
    let (mut pending, mut helps) = (vec![String::new()], Vec::new());
    while let Some(command) = pending.pop() {
        let help = sandbox.run(&format!("{command} --help")).success();
        let lines = help.lines().skip_while(|line| *line != "Commands:").skip(1);
        let names = lines.map_while(|line| line.split_whitespace().next());
        pending
            .extend(names.filter(|&name| name != "help").map(|name| format!("{command} {name}")));
        helps.push((command, help));
    }
    helps
}

#[test]
fn every_command_has_a_man_page_and_examples_that_parse() {
    let sandbox = sandbox();
    sandbox.run("man --out man").success();
    let helps = helps(&sandbox);
    assert!(helps.len() > 20);
    for (command, help) in helps {
        let examples = &help[help.find("\nExample").expect(&command)..];
        assert_has(examples, &[&format!("backscan{command}")]);
        for example in examples.split("backscan ").skip(1) {
            let words = example.split(['\n', '#', '>', '&']).next().unwrap();
            // Help comes only if all before it is known to the parser.
            sandbox.run(&format!("{words} --help")).success();
        }
        let page = format!("man/backscan{}.1", command.replace(' ', "-"));
        let shown = tool(&sandbox, "man", &["--warnings", "--local-file", &page]);
        assert!(shown.starts_with("backscan") && shown.contains("EXAMPLE"), "{shown}");
    }
}

#[test]
fn bash_completes_commands_options_and_values() {
    let sandbox = sandbox();
    sandbox.write("completions", sandbox.run("completions bash").success());
    for (line, expected) in
        [("diag", "diagnose"), ("report --o", "--out"), ("localize --fault-model tr", "transition")]
    {
        let script = format!(
            "source ./completions; COMP_WORDS=(backscan {line}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
             _backscan backscan ${{COMP_WORDS[-1]}} ${{COMP_WORDS[-2]}}; echo ${{COMPREPLY[@]}}"
        );
        assert_eq!(tool(&sandbox, "bash", &["-c", &script]).trim(), expected);
    }
    for shell in ["zsh", "fish"] {
        assert_has(&sandbox.run(&format!("completions {shell}")).success(), &["neighbours"]);
    }
}

fn diagnosed() -> Sandbox {
    let sandbox = receiver();
    let bench = sandbox.bench("--inject write_2/0 --seed 1 --crash-at 120");
    let finished = sandbox.diagnose(&bench.port, "").finish();
    assert!(finished.stderr.is_empty() && !finished.stdout.contains('\x1b'), "{finished:?}");
    sandbox
}

#[test]
fn colour_and_progress_come_only_on_a_terminal() {
    let sandbox = diagnosed();
    let on_terminal = |settings: &str, arguments: &str| {
        let command =
            format!("env -u NO_COLOR -u CLICOLOR TERM=xterm {settings} '{PROGRAM}' {arguments}");
        sandbox
            .start_tool("script", &["--quiet", "--command", &command, "/dev/null"])
            .finish()
            .stdout
    };
    assert_has(&on_terminal("", "replay crash.case"), &["replaying", "\x1b[1m1 suspect: write_2"]);
    assert_has(&on_terminal("", "replay none.case"), &["\x1b[31merror:"]);
    assert!(!on_terminal("NO_COLOR=1", "replay crash.case").contains("\x1b[1m"));
    assert!(!on_terminal("", "replay crash.case --json").contains("\x1b[1m"));
}

#[test]
fn a_closed_pipe_ends_every_output_quietly() {
    let sandbox = diagnosed();
    for command in [
        "replay crash.case --explain-all",
        "info design.bench --json",
        "demo",
        "completions zsh",
        "man",
        "--help",
    ] {
        let script = format!("exec > >(:); wait $!; '{PROGRAM}' {command}");
        assert_eq!(tool(&sandbox, "bash", &["-c", &script]), "", "{command}");
    }
}

#[test]
fn long_lists_are_cut_short_and_mistyped_nets_get_a_suggestion() {
    let sandbox = receiver();
    let bench = sandbox.bench("--inject write_2/0 --seed 1 --crash-at 120");
    let text = sandbox.diagnose(&bench.port, "--max-runs 1").finish().success();
    assert_has(
        &text,
        &["Incomplete: the run limit was reached", "more; --all or --json lists them"],
    );
    assert!(text.lines().count() < 60, "{text}");
    sandbox.write("run.csv", "rx\n1\n");
    for command in [
        "replay crash.case --explain wrte_2",
        "demo --inject wrte_2/0",
        "distinguish design.bench --fault wrte_2/0 --fault full/1",
        "localize design.bench run.csv --fewest-cycles wrte_2",
    ] {
        assert_has(&sandbox.run(command).failure(), &["did you mean `write_2`?"]);
    }
}

#[test]
fn every_json_result_has_its_version() {
    let sandbox = diagnosed();
    sandbox.write("run.csv", "rx\n1\n");
    for command in [
        "info design.bench",
        "instrument design.bench --out chip",
        "simulate design.bench --stimulus run.csv --out out.csv",
        "localize design.bench run.csv",
        "replay crash.case",
        "report crash.case --out page.html",
        "triage crash.case",
        "board list",
    ] {
        assert_eq!(sandbox.run(&format!("{command} --json")).json()["version"], 1, "{command}");
    }
}

#[test]
fn report_and_examples_overwrite_no_evidence() {
    let sandbox = diagnosed();
    sandbox.write("receiver.bench", "mine");
    sandbox.write("other.dump", "mine");
    for (command, expected) in [
        ("report crash.case --out crash.case", "is an input of this command"),
        ("report crash.case --out other.dump", "may hold evidence"),
        ("report crash.case --out design.bench/page.html", "cannot write"),
        ("report design.bench --out page.html", "design.bench"),
        ("report design.bench run.csv --out page.html", "use `localize --html`"),
        ("report chip --out page.html", "campaign"),
        ("examples .", "receiver.bench exists, and is not the example"),
    ] {
        assert_has(&sandbox.run(command).failure(), &[expected]);
    }
    assert!(!sandbox.path("page.html").exists() && sandbox.read("receiver.bench") == "mine");
}

//! Help, man pages and completions, through the real binary.

mod support;

use support::Sandbox;

const COMMANDS: [&str; 11] = [
    "replay",
    "decode",
    "listen",
    "walk",
    "inspect",
    "synth",
    "collect",
    "mbus",
    "lorawan",
    "completions",
    "man",
];

#[test]
fn every_command_has_help_with_examples_and_a_man_page() {
    let sandbox = Sandbox::new();
    let overview = sandbox.run("man").succeeded().stdout;
    sandbox.run("man --output pages").succeeded();
    for command in COMMANDS {
        let help = sandbox.run(&format!("{command} --help")).succeeded().stdout;
        let (_, examples) = help.split_once("Examples:").expect(command);
        assert!(examples.contains(&format!("wmbus-rx {command}")), "{command}");
        assert!(overview.contains(command));
        let page = String::from_utf8(sandbox.read(&format!("pages/wmbus-rx-{command}.1"))).unwrap();
        assert!(page.contains(".SH SYNOPSIS"), "{command}");
    }
}

#[test]
fn completions_know_the_flags() {
    for shell in ["bash", "zsh", "fish", "elvish", "powershell"] {
        let script = Sandbox::new().run(&format!("completions {shell}")).succeeded().stdout;
        assert!(script.contains("sample-format") && script.contains("until-complete"), "{shell}");
    }
}

#[test]
fn wrong_usage_exits_with_2() {
    for arguments in ["", "receive", "replay", "decode --format xml"] {
        assert_eq!(Sandbox::new().run(arguments).exited_with(2).stdout, "");
    }
}

//! However a signal ends reception, what was heard is still printed.

use crate::support::{PROGRAM, Running, send_signal};
use crate::{AIR, live, street};

#[test]
fn a_signal_to_end_prints_the_list() {
    let sandbox = street();
    for signal in ["INT", "TERM", "QUIT", "HUP"] {
        // `env` undoes a `nohup` that the tests themselves may run under.
        let arguments = "scan - --rate 250k --config c.toml --format json";
        let mut command = sandbox.command_as("env", "--default-signal");
        let mut scan = Running::start(command.arg(PROGRAM).args(arguments.split(' ')));
        // Far more than a pipe holds, so that the first pass has been read.
        let air = sandbox.read(AIR);
        scan.feed(&air.repeat(2 + (4 << 20) / air.len()));
        assert_eq!(scan.signal(signal).succeeded().ids().len(), 2, "{signal}");
    }
}

#[test]
fn under_nohup_a_hang_up_changes_nothing() {
    let sandbox = street();
    let arguments = format!("listen {} --format json", live(&sandbox));
    let mut command = sandbox.command_as("nohup", "");
    let mut listen = Running::start(command.arg(PROGRAM).args(arguments.split(' ')));
    let so_far = listen.await_lines(1).len();
    send_signal("HUP", listen.id());
    listen.await_lines(so_far + 12);
    listen.signal("TERM").succeeded();
}

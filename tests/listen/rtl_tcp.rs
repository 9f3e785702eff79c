//! The rtl_tcp client, and how `listen` stays up and explains itself.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;
use std::thread;
use std::time::Duration;

use crate::AIR;
use crate::server::Server;
use crate::support::{Sandbox, send_signal};

#[test]
fn split_pairs_and_a_hang_up_lose_no_frame() {
    let (sandbox, server) = (Sandbox::new(), Server::new());
    let before = sandbox.synth(&[1, 2, 3], &format!("{AIR} --mode t1,c1b,s1 --offset 20k"));
    let after = sandbox.synth(&[4], &format!("{AIR} --offset 20k"));
    let mut listen = server.listen(&sandbox, "");

    let mut first = server.accept();
    let defaults = [(9, 0), (7, 0), (2, 1_600_000), (1, 868_625_000), (8, 0), (3, 1), (4, 400)];
    assert_eq!(first.commands, defaults);
    // The last pair is cut in two, which must not swap I and Q on the next connection.
    first.send(&before[..before.len() - 1]);
    drop(first);
    listen.await_stderr("radio lost, retrying: the rtl_tcp server hung up");
    drop(server.accept_socket());
    listen.await_stderr("still retrying");

    let mut second = server.accept();
    assert_eq!(second.commands, defaults);
    second.send(&after);
    listen.await_meter(4);
    let ended = listen.signal("TERM").succeeded().said("R820T").said("radio is back");
    assert_eq!(ended.ids(), [1, 2, 3, 4]);
    assert_eq!(ended.field("mode"), ["T1", "C1", "S1", "T1"]);
    assert!(ended.field("time").iter().all(|time| time.is_string()));
    assert!(!ended.stderr.contains("swapped"), "{}", ended.stderr);
    ended.said("dBFS, 4 frames, 4 meters, 0 failed, lost").said("(1 outage)");
}

#[test]
fn a_stalled_server_is_left_and_called_again() {
    let (sandbox, server) = (Sandbox::new(), Server::new());
    let samples = sandbox.synth(&[1], AIR);
    let mut listen = server.listen(&sandbox, "");
    let mut stalled = server.accept();
    stalled.send(&samples);
    listen.await_stderr("no samples for 3 s");
    let mut second = server.accept();
    second.send(&samples);
    listen.await_meter(1);
    listen.await_meter(1);
    let offsets = listen.signal("INT").succeeded().field("offset_s");
    assert!(offsets[1].as_f64().unwrap() > 3.0, "the outage is left out of {offsets:?}");
}

#[test]
fn options_reach_the_server_and_an_offset_gets_its_ppm() {
    let (sandbox, server) = (Sandbox::new(), Server::new());
    let samples =
        sandbox.synth(&[1, 2, 3], "--center 434.15M --rate 1024k --gap 0.08 --offset 17.4k");
    let mut listen =
        server.listen(&sandbox, "--band 433 --rate 1024k --gain 19.7 --ppm -12 --bias-tee");
    let mut client = server.accept();
    for command in [(1, 434_150_000), (2, 1_024_000), (4, 197), (5, -12)] {
        assert!(client.commands.contains(&command), "{:?}", client.commands);
    }
    assert_eq!(client.next_command(), (14, 1));
    client.send(&samples);
    listen.await_meter(3);
    listen.signal("INT").succeeded().said("17 kHz high in 3 meters; --ppm -52 would cure it");
    assert_eq!(client.next_command(), (14, 0), "the bias tee is turned off again");
}

#[test]
fn silence_gets_its_reason_while_listening() {
    let (sandbox, server) = (Sandbox::new(), Server::new());
    let mut listen = server.listen(&sandbox, "--rate 250k --center 868.95M --gain auto");
    let mut client = server.accept();
    assert!(
        client.commands.contains(&(3, 0))
            && client.commands.iter().all(|(command, _)| *command != 4)
    );
    let mut rng = fastrand::Rng::with_seed(1);
    let second_of_air: Vec<u8> = (0..500_000).map(|_| rng.u8(127..=128)).collect();
    (0..11).for_each(|_| client.send(&second_of_air));
    listen.await_stderr("0 frames, 0 meters");
    listen.await_stderr("gain too low");
    assert_eq!(listen.signal("TERM").succeeded().stderr.matches("gain too low").count(), 1);
}

#[test]
fn a_stuck_output_does_not_stall_the_radio() {
    let (sandbox, server) = (Sandbox::new(), Server::new());
    let (flood, later) = (sandbox.synth(&[1], AIR), sandbox.synth(&[2], AIR));
    // Recording shortens the queue in front of the output, so that it is soon full.
    let mut command = sandbox.command(&server.arguments("--record air --bursts-only"));
    let (unread, mut stdout) = std::io::pipe().unwrap();
    command.stdout(stdout.try_clone().unwrap()).stderr(Stdio::piped());
    thread::spawn(move || stdout.write_all(&[b' '; 1 << 20]));
    let listen = command.spawn().unwrap();
    drop(command);

    // Far more than sockets and pipeline can hold: this would block if the program stopped reading.
    let mut client = server.accept();
    let is_taken = (0..100).all(|_| client.socket.write_all(&flood).is_ok());
    thread::spawn(move || {
        while client.socket.write_all(&later).is_ok() {
            thread::sleep(Duration::from_millis(100));
        }
    });
    let mut lines = BufReader::new(unread).lines().map(Result::unwrap);
    let has_resumed = is_taken && lines.any(|line| line.contains(r#""id":"00000002""#));
    send_signal("TERM", listen.id());
    lines.for_each(drop);
    let ended = listen.wait_with_output().unwrap();
    let stderr = String::from_utf8_lossy(&ended.stderr);
    assert!(has_resumed && ended.status.success(), "{stderr}");
    assert!(stderr.contains("s of samples were dropped"), "{stderr}");
}

#[test]
fn a_wrong_server_or_setting_is_an_error_at_once() {
    let (sandbox, server) = (Sandbox::new(), Server::new());
    sandbox.run(&server.arguments("--rate 800k")).exited_with(1).said("cannot sample at 800000");
    sandbox.run(&server.arguments("--center 915M")).exited_with(1).said("868.95 MHz");
    let listen = server.listen(&sandbox, "");
    let mut socket = server.accept_socket();
    socket.write_all(b"HTTP/1.1 400 Bad Request\r\n").unwrap();
    listen.finish().exited_with(1).said("another kind of server");
}

//! Debian's real `rtl_sdr`, `rtl_tcp` and `rtl_biast`, on a stand-in for libusb.

use std::fs;
use std::net::TcpListener;
use std::process::Command;

use crate::AIR;
use crate::support::{PROGRAM, Running, Sandbox, eventually, in_repository, send_signal};

struct Dongles {
    folder: Sandbox,
    settings: Vec<(&'static str, &'static str)>,
}

impl Dongles {
    fn new(settings: &[(&'static str, &'static str)]) -> Self {
        let folder = Sandbox::new();
        let mut compiler = folder.command_as("cc", "-shared -fPIC -o mock_usb.so");
        compiler.arg(in_repository("../shared/tools/mock_usb.c"));
        Running::start(&mut compiler).finish().succeeded();
        folder.write("air.cu8", folder.synth(&[1], AIR));
        folder.write("log", "");
        Self { folder, settings: settings.to_vec() }
    }

    fn start(&self, program: &str, arguments: &str) -> Running {
        let mut command = self.folder.command_as(program, arguments);
        command.env("LD_PRELOAD", self.folder.path("mock_usb.so")).env("MOCK_LOG", "log");
        Running::start(command.env("MOCK_DIR", self.folder.path("")).envs(self.settings.clone()))
    }

    /// Returns once a frame has come through.
    fn listen(&self, options: &str) -> Running {
        let mut listen = self.start(PROGRAM, &format!("listen --format json {options}"));
        listen.await_meter(1);
        listen
    }

    /// Returns the server and the `--device` that reaches it.
    fn serve(&self, options: &str) -> (Running, String) {
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let server = self.start("rtl_tcp", &format!("-a 127.0.0.1 -p {port} {options}"));
        // It serves one client at a time, so it is not probed by connecting.
        let listening = format!("0100007F:{port:04X} 00000000:0000 0A");
        assert!(eventually(|| fs::read_to_string("/proc/net/tcp").unwrap().contains(&listening)));
        (server, format!("--device rtl_tcp://127.0.0.1:{port}"))
    }

    fn log(&self) -> String {
        String::from_utf8(self.folder.read("log")).unwrap()
    }

    fn last_logged(&self, text: &str) -> String {
        let log = self.log();
        log.lines().rev().find_map(|line| line.split_once(text)).unwrap().1.trim().to_owned()
    }

    fn is_powered(&self) -> bool {
        self.last_logged("bias tee") == "1"
    }

    /// The living processes that were started on these dongles.
    fn processes(&self) -> Vec<u32> {
        let mark = format!("MOCK_DIR={}", self.folder.path("").display());
        let is_ours = |id: &u32| {
            let environment = fs::read(format!("/proc/{id}/environ")).unwrap_or_default();
            String::from_utf8_lossy(&environment).contains(&mark)
        };
        let names = fs::read_dir("/proc").unwrap().flatten().map(|entry| entry.file_name());
        names.filter_map(|name| name.to_str()?.parse().ok()).filter(is_ours).collect()
    }
}

/// A test that fails must not leave an `rtl_sdr` spinning.
impl Drop for Dongles {
    fn drop(&mut self) {
        for id in self.processes() {
            let _ = Command::new("sh").args(["-c", &format!("kill -KILL {id}")]).output();
        }
    }
}

#[test]
#[ignore = "needs rtl-sdr, libusb-1.0-0-dev and ../shared"]
fn however_we_end_no_child_is_left_and_the_bias_tee_goes_off() {
    let dongles = Dongles::new(&[]);
    for signals in ["INT", "TERM", "HUP", "QUIT", "KILL", "INT INT", "TERM KILL"] {
        let listen = dongles.listen("--device rtl_sdr --bias-tee");
        assert!(dongles.is_powered());
        signals.split(' ').for_each(|signal| send_signal(signal, listen.id()));
        listen.wait();
        assert!(eventually(|| dongles.processes().is_empty()), "{signals}");
        assert!(!dongles.is_powered(), "{signals}: {}", dongles.log());
    }
    // It passes a signal on to its child, and then to its whole group.
    let mut timeout = dongles.start("timeout", &format!("60 {PROGRAM} listen --bias-tee"));
    timeout.await_stdout("00000001");
    timeout.signal("ALRM");
    assert!(eventually(|| dongles.processes().is_empty()) && !dongles.is_powered());
}

#[test]
#[ignore = "needs rtl-sdr, libusb-1.0-0-dev and ../shared"]
fn a_stuck_rtl_sdr_is_killed_after_us() {
    let dongles = Dongles::new(&[]);
    let listen = dongles.listen("--device rtl_sdr --bias-tee");
    let is_rtl_sdr = |id: &u32| fs::read(format!("/proc/{id}/comm")).unwrap() == b"rtl_sdr\n";
    send_signal("STOP", dongles.processes().into_iter().find(is_rtl_sdr).unwrap());
    listen.signal("KILL");
    assert!(eventually(|| dongles.processes().is_empty()) && !dongles.is_powered());
}

#[test]
#[ignore = "needs rtl-sdr, libusb-1.0-0-dev and ../shared"]
fn a_busy_dongle_is_left_alone_and_its_holder_named() {
    let dongles = Dongles::new(&[]);
    let (server, _) = dongles.serve("-T");
    for options in ["", "--bias-tee"] {
        let listen = dongles.start(PROGRAM, &format!("listen --device rtl_sdr {options}"));
        listen.wait().exited_with(1).said(&format!("rtl_tcp (pid {}", server.id()));
    }
    assert!(dongles.is_powered());
}

#[test]
#[ignore = "needs rtl-sdr, libusb-1.0-0-dev and ../shared"]
fn each_listed_selector_opens_its_own_dongle() {
    for serials in ["00000001,00000002", "00000002,00000000,00000001", "00000001,00000001,1"] {
        let dongles = Dongles::new(&[("MOCK_SERIALS", serials)]);
        let listed = dongles.start(PROGRAM, "listen --list-devices").finish().succeeded().stdout;
        let selectors = listed.lines().filter_map(|line| line.split(' ').nth(1));
        let opened = |selector| {
            dongles.listen(&format!("--device {selector}")).signal("TERM").succeeded();
            dongles.last_logged("claim dongle").parse::<usize>().unwrap()
        };
        let opened: Vec<_> = selectors.map(opened).collect();
        assert_eq!(opened, Vec::from_iter(0..serials.split(',').count()), "{listed}");
    }
    let dongles = Dongles::new(&[("MOCK_SERIALS", "roof,cellar")]);
    let absent = dongles.start(PROGRAM, "listen --device rtl_sdr:00000001");
    absent.wait().exited_with(1).said("no dongle has that index or serial");
}

#[test]
#[ignore = "needs rtl-sdr, libusb-1.0-0-dev and ../shared"]
fn a_kernel_driver_is_a_finding_only_if_it_will_not_go() {
    let detached = Dongles::new(&[("MOCK_FAIL", "dvb")]);
    let ended = detached.listen("--device rtl_sdr").signal("TERM").succeeded();
    assert!(!ended.stderr.contains("DVB"), "{}", ended.stderr);
    for (failure, cure) in [("detach", "blacklist dvb_usb_rtl28xxu"), ("access", "udev rules")] {
        let dongles = Dongles::new(&[("MOCK_FAIL", failure)]);
        dongles.start(PROGRAM, "listen --device rtl_sdr").wait().exited_with(1).said(cure);
    }
    let unlocked = Dongles::new(&[("MOCK_FAIL", "pll")]);
    unlocked.listen("--device rtl_sdr").await_stderr("did not lock");
}

#[test]
#[ignore = "needs rtl-sdr, libusb-1.0-0-dev and ../shared"]
fn an_unplugged_dongle_is_found_again() {
    let dongles = Dongles::new(&[]);
    let mut listen = dongles.listen("--device rtl_sdr");
    dongles.folder.write("unplugged", "");
    listen.await_stderr("no device found");
    fs::remove_file(dongles.folder.path("unplugged")).unwrap();
    listen.await_stderr("radio is back");
    listen.signal("INT").succeeded();
    assert!(eventually(|| dongles.processes().is_empty()));
}

#[test]
#[ignore = "needs rtl-sdr, libusb-1.0-0-dev and ../shared"]
fn a_server_keeps_its_own_bias_tee_and_correction_unless_we_ask() {
    let dongles = Dongles::new(&[]);
    let (_server, device) = dongles.serve("-T -P 52");
    let correction = dongles.last_logged("ppm register");
    dongles.listen(&device).signal("INT").succeeded();
    assert!(dongles.is_powered());
    assert_eq!(dongles.last_logged("ppm register"), correction);

    let listen = dongles.listen(&format!("{device} --ppm 0 --bias-tee=off"));
    assert!(eventually(|| !dongles.is_powered()));
    assert_ne!(dongles.last_logged("ppm register"), correction);
    listen.signal("INT").succeeded();
    for signal in ["INT", "KILL"] {
        let listen = dongles.listen(&format!("{device} --bias-tee"));
        assert!(eventually(|| dongles.is_powered()));
        listen.signal(signal);
        assert!(eventually(|| !dongles.is_powered()), "{signal}");
    }
}

#[test]
#[ignore = "needs rtl-sdr, libusb-1.0-0-dev and ../shared"]
fn an_e4000_behind_a_server_gets_a_gain_that_it_has() {
    let dongles = Dongles::new(&[("MOCK_TUNER", "e4000")]);
    dongles.listen("--device rtl_sdr").signal("INT").succeeded();
    let gain_that_rtl_sdr_sets = dongles.last_logged("LNA gain register");
    let (_server, device) = dongles.serve("-g 9");
    assert_ne!(dongles.last_logged("LNA gain register"), gain_that_rtl_sdr_sets);
    let listen = dongles.listen(&device);
    assert!(eventually(|| dongles.last_logged("LNA gain register") == gain_that_rtl_sdr_sets));
    listen.signal("INT").succeeded().said("no gain of 40 dB, and is set to 42 dB");
}

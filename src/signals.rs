//! Ending on a signal: tidily if that takes no longer than the user will wait.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock, Once};

/// Set by a signal, and by whatever else ends reception.
pub(crate) static STOP: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// From now on, a signal only sets [`STOP`].
pub(crate) fn catch() {
    static INSTALLED: Once = Once::new();
    // Without a handler the signal still ends the program, only less tidily.
    INSTALLED.call_once(|| _ = watch(&STOP));
}

pub(crate) fn is_stopped() -> bool {
    STOP.load(Ordering::Relaxed)
}

/// Ends reception as a signal would.
pub(crate) fn stop() {
    STOP.store(true, Ordering::Relaxed);
}

/// The first signal sets the flag. A second one ends the program, in case flushing is stuck.
#[cfg(unix)]
fn watch(stop: &Arc<AtomicBool>) -> std::io::Result<()> {
    use std::thread;
    use std::time::Duration;

    use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM};

    /// `timeout`, a closing terminal and a nervous finger all send two, and mean one.
    const GRACE: Duration = Duration::from_secs(2);
    /// After a hang-up nobody is there to send a second one, and reading the terminal may spin.
    const HANG_UP_GRACE: Duration = Duration::from_secs(5);

    let mut wanted = vec![SIGINT, SIGTERM, SIGQUIT];
    wanted.extend(Some(SIGHUP).filter(|&signal| !is_ignored(signal)));
    let mut signals = signal_hook::iterator::Signals::new(&wanted)?;
    // Set in the handler itself, so that it is up before a child that got the same signal is missed.
    for signal in wanted {
        signal_hook::flag::register(signal, Arc::clone(stop))?;
    }
    thread::Builder::new().name("signals".into()).spawn(move || {
        let mut arrivals = signals.forever().enumerate();
        let Some((_, last)) = arrivals.find(|&(earlier, it)| earlier > 0 || it == SIGHUP) else {
            return;
        };
        thread::sleep(if last == SIGHUP { HANG_UP_GRACE } else { GRACE });
        crate::source::radio::shut_down();
        // Writing to the terminal might be what is stuck, and this only sets its mode.
        let _ = ratatui::crossterm::terminal::disable_raw_mode();
        // SIGQUIT would dump a core, with the keys in it.
        let signal = if last == SIGQUIT { SIGTERM } else { last };
        let _ = signal_hook::low_level::emulate_default_handler(signal);
    })?;
    Ok(())
}

/// `nohup` asks for SIGHUP to be ignored. Only Linux tells without `unsafe`; elsewhere the signal is
/// left as it is.
#[cfg(unix)]
fn is_ignored(signal: i32) -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    let mask = mask.and_then(|mask| u128::from_str_radix(mask.trim(), 16).ok());
    mask.is_none_or(|mask| mask >> (signal - 1) & 1 == 1)
}

#[cfg(not(unix))]
fn watch(stop: &Arc<AtomicBool>) -> std::io::Result<()> {
    for &signal in signal_hook::consts::TERM_SIGNALS {
        signal_hook::flag::register_conditional_default(signal, Arc::clone(stop))?;
        signal_hook::flag::register(signal, Arc::clone(stop))?;
    }
    Ok(())
}

//! Counts the genuine totals that the rule holds back in a simulated year, and the wrong ones that it
//! lets pass. The arguments are a seed and a number of meters.

#[path = "../tests/decode/year.rs"]
mod year;

fn main() {
    let mut numbers = std::env::args().filter_map(|argument| argument.parse::<u32>().ok());
    let (seed, meters) = (numbers.next().unwrap_or(1), numbers.next().unwrap_or(700));
    let outcome = year::simulate(seed.into(), meters, 60);
    println!("genuine totals: {}, held back: {}", outcome.genuine, outcome.genuine_held);
    println!("restarts: {}, not followed: {}", outcome.restarts, outcome.restarts_not_followed);
    for (kind, (injected, passed)) in outcome.injected {
        println!("{kind}: {injected} injected, {passed} passed");
    }
}

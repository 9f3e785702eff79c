//! The `wmbus-rx` program.

fn main() -> std::process::ExitCode {
    wmbus_rx::cli::main()
}

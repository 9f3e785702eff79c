#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| wmbus_rx::fuzzing::sticks(data));

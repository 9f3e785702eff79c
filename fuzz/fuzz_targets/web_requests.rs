#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| wmbus_rx::fuzzing::web_requests(data));

//! From records to named readings and alarms.

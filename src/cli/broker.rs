//! Options that choose an MQTT broker.

//! Publishing to and collecting from an MQTT broker.

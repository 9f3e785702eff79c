//! LoRaWAN payloads.

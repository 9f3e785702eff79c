//! Keys that come late, as a file from the page. They stay in memory, and are never sent back.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::Deserialize;
use wmbus_telegram::Decoder;
use wmbus_telegram::keys::Redactor;
use zeroize::Zeroizing;

const MAX_WARNINGS: usize = 20;

/// The body of `api/keys`.
#[derive(Deserialize)]
pub(super) struct KeyFile {
    name: String,
    /// In Base64.
    content: String,
    /// That of a KEM file.
    password: Option<String>,
}

impl KeyFile {
    /// Returns the warnings about its rows, or why it gives no key.
    pub fn load_into(self, decoder: &mut Decoder) -> Result<Vec<String>, String> {
        let (content, password) = (Zeroizing::new(self.content), self.password.map(Zeroizing::new));
        let bytes = STANDARD.decode(&*content).map_err(|_| "content: expected Base64")?;
        let (bytes, password) = (Zeroizing::new(bytes), password.as_ref().map(|it| it.as_str()));
        let loaded = decoder.keys_mut().load_bytes(&self.name, &bytes, password);
        let redactor = Redactor::new(decoder.keys());
        let warnings = loaded.map_err(|error| redactor.redact(&error.to_string()))?;
        Ok(warnings.iter().take(MAX_WARNINGS).map(|it| redactor.redact(&it.to_string())).collect())
    }
}

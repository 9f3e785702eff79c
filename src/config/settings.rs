//! Every setting of the file, and the flag that it stands for.

/// A table of the file, other than `[[meter]]`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Section {
    Radio,
    Mqtt,
    Keys,
    Decoding,
    Output,
    Web,
}

impl Section {
    pub(super) const ALL: [Self; 6] =
        [Self::Radio, Self::Mqtt, Self::Keys, Self::Decoding, Self::Output, Self::Web];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Radio => "radio",
            Self::Mqtt => "mqtt",
            Self::Keys => "keys",
            Self::Decoding => "decoding",
            Self::Output => "output",
            Self::Web => "web",
        }
    }

    pub(super) fn settings(self) -> impl Iterator<Item = &'static Setting> + Clone {
        SETTINGS.iter().filter(move |setting| setting.section == self)
    }
}

/// How a setting's value is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Form {
    /// A string or a number.
    Text,
    /// One text, or an array of them.
    Texts,
    Path,
    /// One path, or an array of them.
    Paths,
    /// `true` or `false`.
    Switch,
}

#[derive(Debug)]
pub(crate) struct Setting {
    pub section: Section,
    pub key: &'static str,
    pub form: Form,
    /// Without its dashes. The user and the password have none, and become part of `--mqtt`.
    pub flag: Option<&'static str>,
    /// Another key of the section, without which this one makes no sense.
    pub(super) needs: Option<&'static str>,
}

impl Setting {
    const fn new(section: Section, key: &'static str, form: Form) -> Self {
        Self { section, key, form, flag: None, needs: None }
    }

    const fn flag(self, flag: &'static str) -> Self {
        Self { flag: Some(flag), ..self }
    }

    const fn needs(self, key: &'static str) -> Self {
        Self { needs: Some(key), ..self }
    }
}

static SETTINGS: &[Setting] = {
    use Form::{Path, Paths, Switch, Text, Texts};
    use Section::{Decoding, Keys, Mqtt, Output, Radio, Web};
    &[
        Setting::new(Radio, "device", Text).flag("device"),
        Setting::new(Radio, "gain", Text).flag("gain"),
        Setting::new(Radio, "ppm", Text).flag("ppm"),
        Setting::new(Radio, "band", Text).flag("band"),
        Setting::new(Radio, "bias_tee", Switch).flag("bias-tee"),
        Setting::new(Radio, "rate", Text).flag("rate"),
        Setting::new(Radio, "center", Text).flag("center"),
        Setting::new(Mqtt, "url", Text).flag("mqtt"),
        Setting::new(Mqtt, "user", Text).needs("url"),
        Setting::new(Mqtt, "password", Text).needs("url"),
        Setting::new(Mqtt, "name", Text).flag("mqtt-name"),
        Setting::new(Mqtt, "prefix", Text).flag("mqtt-prefix"),
        Setting::new(Mqtt, "discovery", Text).flag("mqtt-discovery"),
        Setting::new(Mqtt, "only", Text).flag("mqtt-only"),
        Setting::new(Mqtt, "ca", Path).flag("mqtt-ca"),
        Setting::new(Mqtt, "cert", Path).flag("mqtt-cert"),
        Setting::new(Mqtt, "key", Path).flag("mqtt-key").needs("cert"),
        Setting::new(Keys, "files", Paths).flag("keys"),
        Setting::new(Keys, "columns", Texts).flag("column"),
        Setting::new(Keys, "sheets", Texts).flag("sheet"),
        Setting::new(Keys, "kem_password", Text).flag("kem-password"),
        Setting::new(Decoding, "profiles", Path).flag("profiles"),
        Setting::new(Decoding, "state_dir", Path).flag("state-dir"),
        Setting::new(Decoding, "threads", Text).flag("threads"),
        Setting::new(Decoding, "no_repair", Switch).flag("no-repair"),
        Setting::new(Output, "format", Text).flag("format"),
        Setting::new(Output, "only_configured", Switch).flag("only-configured"),
        Setting::new(Web, "address", Text).flag("web"),
        Setting::new(Web, "tls", Switch).flag("web-tls"),
        Setting::new(Web, "cert", Path).flag("web-cert"),
        Setting::new(Web, "key", Path).flag("web-key").needs("cert"),
        Setting::new(Web, "names", Texts).flag("web-name"),
        Setting::new(Web, "state", Path).flag("web-state"),
    ]
};

//! A federate that keeps its senders waiting, and the command that evicts it.

use fedmesh_proto::is_valid_name;
use fedmesh_router::SlowFederate;
use serde::Serialize;

use super::{printable, units};

#[derive(Debug, Serialize)]
pub(crate) struct SlowFederateHealth {
    pub(crate) name: String,
    /// The router that the federate is attached to.
    #[serde(skip)]
    pub(crate) router: String,
    pub(crate) address: String,
    /// How long the federate has kept senders waiting without catching up.
    pub(crate) lag_seconds: f64,
    pub(crate) waiting_senders: usize,
    /// The names of the first few waiting senders.
    pub(crate) senders: Vec<String>,
    pub(crate) held_bytes: u64,
    /// The federate's exact name, as the last argument of a shell command.
    #[serde(skip)]
    name_argument: String,
}

impl SlowFederateHealth {
    pub(super) fn derive(router: &str, slow: &SlowFederate) -> Self {
        Self {
            name: printable(&slow.name),
            router: router.to_owned(),
            address: printable(&slow.address),
            lag_seconds: slow.lag_seconds,
            waiting_senders: slow.waiting_senders,
            senders: slow.senders.iter().map(|name| printable(name)).collect(),
            held_bytes: slow.held_bytes,
            name_argument: name_argument(&slow.name),
        }
    }

    pub(crate) fn lag(&self) -> String {
        units::age(Some(self.lag_seconds))
    }

    /// Returns the waiting senders, as in `radar` or `a, b, c, and 9 more`.
    pub(crate) fn sender_list(&self) -> String {
        const MAX_SHOWN: usize = 3;
        let shown = &self.senders[..self.senders.len().min(MAX_SHOWN)];
        match (shown, self.waiting_senders.saturating_sub(shown.len())) {
            // The senders have just been served, but the federate has not caught up.
            ([], _) => "its senders".to_owned(),
            (shown, 0) => shown.join(", "),
            (shown, rest) => format!("{}, and {rest} more", shown.join(", ")),
        }
    }

    /// Returns the shell command that evicts this federate. `file` must already be quoted.
    pub(crate) fn evict_command(&self, file: &str) -> String {
        format!("fedmesh evict {file} {}", self.name_argument)
    }
}

/// Quotes `name` so that an operator can paste it into a shell. The federate chose the name, so it
/// may look like an option or a command, or hold characters that are not safe to print.
fn name_argument(name: &str) -> String {
    let quoted = match shlex::try_quote(name) {
        Ok(quoted) if is_valid_name(name) && printable(name) == name => quoted.into_owned(),
        Ok(_) if is_valid_name(name) => {
            let escape = |byte: u8| match byte.is_ascii_alphanumeric() {
                true => char::from(byte).to_string(),
                false => format!("\\x{byte:02x}"),
            };
            format!("$'{}'", name.bytes().map(escape).collect::<String>())
        }
        _ => return "NAME".to_owned(),
    };
    if name.starts_with('-') { format!("-- {quoted}") } else { quoted }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_becomes_one_harmless_argument() {
        for (name, argument) in [
            ("tank-7", "tank-7"),
            ("a; echo $HOME", "'a; echo $HOME'"),
            ("--json", "-- --json"),
            ("a\u{202e}'b", r"$'a\xe2\x80\xae\x27b'"),
            ("no\nname", "NAME"),
        ] {
            assert_eq!(name_argument(name), argument);
        }
    }
}

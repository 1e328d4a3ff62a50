//! Router URLs. The scheme selects the kind of pipe.

use std::collections::HashSet;
use std::fmt;
use std::net::Ipv6Addr;
use std::str::FromStr;

use fedmesh_proto::MAX_PATHS;

/// One router's address, such as `tcp://east.example.org:24600` or `mem://east`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Url {
    scheme: String,
    authority: String,
}

/// The error for text that is not a valid router URL.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{text:?} is not a router's URL: {fault}. Write it like tcp://127.0.0.1:24600")]
pub struct UrlError {
    text: String,
    fault: String,
}

impl UrlError {
    /// Makes an error for `url`. `fault` describes the problem, as in "it has no port".
    pub fn new(url: impl fmt::Display, fault: impl Into<String>) -> Self {
        Self { text: url.to_string(), fault: fault.into() }
    }
}

impl From<UrlError> for std::io::Error {
    fn from(error: UrlError) -> Self {
        Self::new(std::io::ErrorKind::InvalidInput, error)
    }
}

impl Url {
    /// Makes the URL for `port` on `host`, which is a host name or an IPv4 or IPv6 address. An
    /// IPv6 address may have a zone, as in `fe80::a%eth0`.
    pub fn new(scheme: &str, host: &str, port: u16) -> Self {
        let without_zone = host.split_once('%').map_or(host, |(address, _)| address);
        let authority = match without_zone.parse::<Ipv6Addr>() {
            Ok(_) => format!("[{host}]:{port}"),
            Err(_) => format!("{host}:{port}"),
        };
        Self { scheme: scheme.to_owned(), authority }
    }

    /// Returns the part before `://`, which names the kind of pipe.
    pub fn scheme(&self) -> &str {
        &self.scheme
    }

    /// Returns the part after `://`.
    pub fn authority(&self) -> &str {
        &self.authority
    }

    /// Parses the authority as a host and a port. An IPv6 address is returned without its brackets.
    pub fn host_and_port(&self) -> Result<(&str, u16), UrlError> {
        let refuse = |fault| UrlError::new(self, fault);
        let (host, port) = match self.authority.rsplit_once(':') {
            Some((host, port)) if !port.ends_with(']') => (host, port),
            _ => return Err(refuse("it has no port")),
        };
        let port = port.parse().map_err(|_| refuse("its port is not a number up to 65535"))?;
        match host.strip_prefix('[').and_then(|host| host.strip_suffix(']')) {
            Some(address) => Ok((address, port)),
            None if host.is_empty() => Err(refuse("it has no host")),
            None if host.contains(':') => Err(refuse("an IPv6 address needs [brackets]")),
            None => Ok((host, port)),
        }
    }
}

/// Parses a list such as `a,b+c,d`. Returns, for each network that `+` separates, the URLs to try
/// in order.
pub(crate) fn parse_list(text: &str) -> Result<Vec<Vec<Url>>, UrlError> {
    let alternatives = |path: &str| path.split(',').map(str::parse).collect();
    if text.contains([',', '+']) && text.split([',', '+']).any(|url| url.trim().is_empty()) {
        return Err(UrlError::new(text, "a `,` or `+` must stand between two URLs"));
    }
    let paths: Vec<Vec<Url>> = text.split('+').map(alternatives).collect::<Result<_, _>>()?;
    if paths.len() > MAX_PATHS {
        return Err(UrlError::new(text, "`+` joins two networks, and no more"));
    }
    let mut seen = HashSet::new();
    match paths.iter().flatten().find(|&url| !seen.insert(url)) {
        Some(twice) => Err(UrlError::new(text, format!("it names {twice} twice"))),
        None => Ok(paths),
    }
}

impl FromStr for Url {
    type Err = UrlError;

    fn from_str(text: &str) -> Result<Self, UrlError> {
        let refuse = |fault| Err(UrlError::new(text, fault));
        let Some((scheme, authority)) = text.trim().split_once("://") else {
            return refuse("it has no scheme");
        };
        let authority = authority.trim_end_matches('/');
        if scheme.is_empty() || !scheme.chars().all(|c| c.is_ascii_alphanumeric() || c == '-') {
            return refuse("its scheme is not a word");
        }
        if authority.is_empty() {
            return refuse("nothing follows the scheme");
        }
        Ok(Self { scheme: scheme.to_ascii_lowercase(), authority: authority.to_owned() })
    }
}

impl fmt::Display for Url {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}://{}", self.scheme, self.authority)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_ipv6_host_goes_in_brackets_and_comes_out_without() {
        let url = Url::new("tcp", "::1", 24600);
        assert_eq!(url.to_string(), "tcp://[::1]:24600");
        assert_eq!(url.host_and_port(), Ok(("::1", 24600)));
        assert_eq!(Url::new("tcp", "fe80::a%eth0", 1).to_string(), "tcp://[fe80::a%eth0]:1");
    }

    #[test]
    fn a_comma_binds_tighter_than_a_plus() {
        let [a, b, c] = ["mem://a", "mem://b", "mem://c"].map(|url| url.parse::<Url>().unwrap());
        assert_eq!(parse_list("mem://a, mem://b + mem://c"), Ok(vec![vec![a, b], vec![c]]));
        for (text, fault) in [
            ("mem://a,", "between two"),
            ("mem://a+mem://b+mem://c", "no more"),
            ("mem://a+mem://a", "twice"),
        ] {
            assert!(parse_list(text).unwrap_err().to_string().contains(fault), "{text}");
        }
    }

    #[test]
    fn a_faulty_url_is_refused_with_its_fault() {
        for (text, fault) in [
            ("localhost:24600", "no scheme"),
            ("tcp://", "nothing follows"),
            ("tcp://host", "no port"),
            ("tcp://[::1]", "no port"),
            ("tcp://host:99999", "not a number"),
            ("tcp://:1", "no host"),
            ("tcp://::1:5", "brackets"),
        ] {
            let error = text.parse::<Url>().and_then(|url| url.host_and_port().map(drop));
            assert!(error.unwrap_err().to_string().contains(fault), "{text}");
        }
    }
}

//! A secured federation's files, and federates that use them.

use std::fs;
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use fedmesh_pipes::security::{Authority, Holder};
use fedmesh_topology::{CertificateDir, Transport};

use super::federation::{Federation, numbered_lines};
use super::process::{Outcome, Process, fedmesh, run};

pub(crate) const SECURED_PIPES: [Transport; 2] = [Transport::Tcp, Transport::Quic];

impl Federation {
    /// Writes the file of a secured federation, and makes no certificates.
    pub(crate) fn secured(fields: &str) -> Self {
        Self::with(&format!(r#"security: Tls(dir: "certs"), {fields}"#))
    }

    /// Writes the file of a secured federation, and makes certificates for its routers and for the
    /// federates `radar` and `tank`.
    pub(crate) fn certified(fields: &str) -> Self {
        let federation = Self::secured(fields);
        federation.certs(&[]).assert_success();
        federation.certs(&["--federate", "radar", "--federate", "tank"]).assert_success();
        federation
    }

    pub(crate) fn certs(&self, options: &[&str]) -> Outcome {
        run(&[&["certs", &self.file], options].concat())
    }

    pub(crate) fn dir(&self) -> &CertificateDir {
        self.topology.certificates().unwrap()
    }

    pub(crate) fn pem(&self, name: &str) -> PathBuf {
        self.dir().identity(name)
    }

    /// Replaces a certificate with one that expired an hour ago.
    pub(crate) fn expire(&self, holder: &Holder) {
        let [certificate, key] = [self.dir().authority(), self.dir().authority_key()]
            .map(|path| fs::read_to_string(path).unwrap());
        let ago = |hours| SystemTime::now() - Duration::from_hours(hours);
        let pem = Authority::from_pem(&certificate, &key).unwrap().issue(holder, ago(2)..ago(1));
        fs::write(self.pem(holder.name()), pem.unwrap()).unwrap();
    }

    /// Tries to join at router `east` with the certificate of `federate`, by running `fedmesh pub`
    /// with no input.
    pub(crate) fn join(&self, federate: &str, over: Transport, options: &[&str]) -> Outcome {
        let (url, pem) = (self.router("east").url_over(over).to_string(), self.pem(federate));
        run(&[&["pub", &url, "news", "--identity", pem.to_str().unwrap()], options].concat())
    }

    /// Asserts that messages get from `radar` on `east` to `tank` on `west`. Both find their
    /// identity in `FEDMESH_IDENTITY`.
    #[track_caller]
    pub(crate) fn assert_carries_secured(&self, over: Transport) {
        let start = |command, router, federate, options: &[&str]| {
            let url = self.router(router).url_over(over).to_string();
            let mut command = fedmesh(&[command, &url, "news"]);
            Process::start(command.args(options).env("FEDMESH_IDENTITY", self.pem(federate)))
        };
        let lines = numbered_lines(1000);
        let mut sub = start("sub", "west", "tank", &["--count", "1000"]);
        assert_eq!(sub.stderr.wait_for("ready"), "ready\n");
        start("pub", "east", "radar", &[]).feed(&lines).finish().assert_success();
        assert!(sub.finish().assert_success() == lines, "over {over:?}");
    }
}

/// Returns the topology fields for two routers, where `west` dials `east` over the given pipe.
pub(crate) fn two_sites(over: Transport) -> String {
    format!(
        r#"routers: [Router(name: "east"), Router(name: "west")],
           network: [Tree(parent: "east", children: ["west"], over: {over:?})]"#
    )
}

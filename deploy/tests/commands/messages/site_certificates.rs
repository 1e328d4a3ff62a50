//! Certificates and keys from a site's own authority, in the forms that OpenSSL writes.

use fedmesh_topology::Transport;

use crate::rig::federation::{Federation, ONE_ROUTER};
use crate::rig::process::{Outcome, Process, piped, run};
use crate::rig::secured::{SECURED_PIPES, two_sites};

/// Shell functions for the cases below. `issue NAME` makes `NAME.key` and `NAME.pem`, with the
/// key, issuer and extra signing flags that the variables give.
const FUNCTIONS: &str = r#"
    P256="ec -pkeyopt ec_paramgen_curve:P-256"
    root() {
        openssl req -x509 -newkey ${KEY:-$P256} -nodes -subj "/CN=Site root" \
            -keyout ca.key -out ca.pem "$@"
    }
    issue() {
        echo "${EXTENSION:-extendedKeyUsage=serverAuth,clientAuth}" > extension
        openssl req -newkey ${KEY:-$P256} -nodes -keyout $1.key -subj "/OU=$2/CN=$1" $REQUEST > $1.csr
        openssl x509 -req -in $1.csr -CA ${BY:-ca}.pem -CAkey ${BY:-ca}.key -extfile extension \
            -out $1.pem $SIGN
    }
    radar() { issue radar federate; }
    intermediate() { (EXTENSION=basicConstraints=CA:TRUE; issue issuer site); }
    change() { file=$1; shift; "$@" < $file > new; mv new $file; }
"#;

/// Makes a root with `root` and a certificate for the router, starts the router, runs `script`,
/// and joins as `radar`.
fn join_after(root: &str, script: &str) -> Outcome {
    let federation = Federation::secured(ONE_ROUTER);
    let dir = format!("{}/certs", federation.directory.path().display());
    let shell = |script: &str| {
        let script = format!("mkdir -p {dir}; cd {dir}; {FUNCTIONS} {script}");
        Process::start(piped("sh").args(["-ec", &script])).finish().assert_success();
    };
    shell(&format!("({root}); issue east router; cat ca.pem >> east.pem"));
    let _router = federation.start_router("east");
    shell(script);
    federation.join("radar", Transport::Tcp, &[])
}

#[test]
#[ignore = "needs openssl"]
fn every_usual_form_of_a_sites_files_is_read() {
    let scripts = [
        // Files joined with no final newline, in either order, and on one line.
        "intermediate; BY=issuer radar; printf %s \"$(cat radar.pem)$(cat issuer.pem)\" > new; mv new radar.pem",
        "radar; printf %s \"$(cat ca.pem)$(cat radar.key)$(cat radar.pem)\" > new; mv new radar.pem; rm radar.key ca.pem",
        "radar; change radar.pem tr '\\n' ' '",
        // Text around the blocks, and a block that is commented out.
        "radar; change radar.pem openssl x509 -text",
        "radar; openssl pkcs12 -export -in radar.pem -inkey radar.key -passout pass: | openssl pkcs12 -nodes -passin pass: > new; mv new radar.pem; rm radar.key",
        "radar; sed 's/^/# /' east.pem | cat - radar.pem > new; mv new radar.pem",
        "radar; change ca.pem openssl x509 -addtrust clientAuth -trustout",
        "radar; change radar.pem iconv -t utf-16",
        // Binary files, and the other names of the root's file.
        "radar; change radar.pem openssl x509 -outform der; change radar.key openssl pkey -outform der",
        "radar; openssl x509 -outform der < ca.pem > ca.cer; rm ca.pem",
        "radar; mv ca.pem ca.crt",
        // Key types and encodings.
        "KEY=rsa:2048 radar; change radar.key openssl rsa -traditional",
        "radar; change radar.key openssl ec; openssl ecparam -name P-256 | cat - radar.key > new; mv new radar.key",
        "KEY='ec -pkeyopt ec_paramgen_curve:P-384' radar",
        "KEY=ed25519 radar",
        // Names in UTF-16 and in Teletex.
        "printf '[req]\\nstring_mask=MASK:0x800\\ndistinguished_name=n\\n[n]\\n' > c; REQUEST='-config c' radar",
        "printf '[req]\\nstring_mask=MASK:0x4\\ndistinguished_name=n\\n[n]\\n' > c; REQUEST='-config c' radar",
    ];
    for script in scripts {
        println!("{script}");
        join_after("root", script).assert_success();
    }
    let version_1 = "root; openssl req -new -key ca.key -subj /CN=Old | openssl x509 -req -signkey ca.key > ca.pem";
    for root in ["KEY=rsa:2048 root -sha1", "KEY=ed25519 root", version_1] {
        println!("{root}");
        join_after(root, "radar").assert_success();
    }
}

#[test]
#[ignore = "needs openssl"]
fn a_form_that_cannot_be_used_is_refused_with_its_file_and_true_cause() {
    let encrypted = "radar.key has an encrypted private key";
    let cases = [
        (
            "KEY=rsa:2048 radar; change radar.key openssl rsa -traditional -aes128 -passout pass:word",
            encrypted,
        ),
        ("radar; change radar.key openssl ec -aes128 -passout pass:word", encrypted),
        ("radar; change radar.key openssl pkey -aes128 -passout pass:word", encrypted),
        ("radar; change radar.key openssl pkcs8 -topk8 -outform der -passout pass:word", encrypted),
        (
            "radar; rm radar.key; ssh-keygen -q -N '' -f radar.key",
            "radar.key has a private key in OpenSSH's",
        ),
        (
            "radar; cp east.key radar.key",
            "radar.key has a private key that is not the certificate's",
        ),
        ("radar; change radar.key head -2", "radar.key is cut short"),
        ("radar; change ca.pem sed 3d", "ca.pem has a damaged certificate"),
        ("radar; rm radar.key", "there is no private key"),
        ("radar; cp radar.csr radar.pem", "radar.pem has a certificate request"),
        (
            "radar; openssl pkcs12 -export -in radar.pem -inkey radar.key -passout pass:word > new; mv new radar.pem",
            "radar.pem is a PKCS#12 archive",
        ),
        (
            "radar; openssl crl2pkcs7 -nocrl -certfile ca.pem > new; mv new ca.pem",
            "ca.pem is a PKCS#7 bundle",
        ),
        (
            "radar; openssl crl2pkcs7 -nocrl -certfile radar.pem -outform der > new; mv new radar.pem",
            "radar.pem is a PKCS#7 bundle",
        ),
        ("SIGN=-sha1 radar", "CN=radar\" is signed with SHA-1"),
        (
            "KEY=rsa:2048 intermediate; BY=issuer SIGN=-md5 radar; cat issuer.pem >> radar.pem",
            "CN=radar\" is signed with MD5",
        ),
        (
            "SIGN=-sha1 intermediate; SIGN= BY=issuer radar; cat issuer.pem >> radar.pem",
            "CN=issuer\" is signed with SHA-1",
        ),
        ("SIGN=-sha512 radar", "is signed with ecdsa-with-SHA512"),
        ("KEY=rsa:1024 radar", "CN=radar\" is RSA with 1024 bits"),
        (
            "KEY=rsa:1024 intermediate; KEY= BY=issuer radar; cat issuer.pem >> radar.pem",
            "CN=issuer\" is RSA with 1024 bits",
        ),
        ("KEY='ec -pkeyopt ec_paramgen_curve:P-521' radar", "is ECDSA on P-521"),
        ("KEY='ec -pkeyopt ec_paramgen_curve:secp256k1' radar", "is ECDSA on secp256k1"),
        ("KEY=\"$P256 -pkeyopt ec_param_enc:explicit\" radar", "explicit curve parameters"),
        ("radar; change radar.key openssl ec -no_public", "include its uncompressed public key"),
        ("KEY=rsa:3000 radar", "It must be RSA with 2048, 3072 or 4096 bits"),
        ("EXTENSION=1.2.3.4=critical,DER:05:00 radar", "has a critical extension"),
        ("KEY=ed448 radar", "is ed448"),
        ("KEY=rsa-pss radar", "is RSA-PSS"),
        ("intermediate; BY=issuer radar", "CN=issuer\", whose certificate is missing"),
        (
            "intermediate; BY=issuer radar; mv issuer.pem ca.pem",
            "The chain goes on with \"CN=Site root\"",
        ),
        ("EXTENSION=basicConstraints=CA:TRUE radar", "not be marked as an authority itself"),
    ];
    for (script, cause) in cases {
        println!("{script}");
        join_after("root", script).assert_failure(1, &[cause]);
    }
}

#[test]
#[ignore = "needs openssl"]
fn certs_and_up_say_what_is_wrong_with_a_sites_directory() {
    let cases = [
        ("certs", "change ca.key openssl ec", "is not PKCS#8. Convert it"),
        (
            "certs",
            "change ca.key openssl ec -aes128 -passout pass:word",
            "an encrypted private key",
        ),
        ("certs", "change ca.key openssl pkey -outform der", "ca.key is not PEM text"),
        ("up", "issue east router; mv east.pem east.crt", "east.crt is its own, rename"),
    ];
    for (command, script, cause) in cases {
        let federation = Federation::secured(ONE_ROUTER);
        let script = format!("mkdir certs; cd certs; {FUNCTIONS} root; {script}");
        let mut shell = piped("sh");
        shell.args(["-ec", &script]).current_dir(&federation.directory);
        Process::start(&mut shell).finish().assert_success();
        run(&[command, &federation.file]).assert_failure(1, &[cause]);
    }
}

#[test]
#[ignore = "needs openssl"]
fn a_sites_own_files_made_as_the_docs_say_work() {
    let page = include_str!("../../../../docs/guide/security.md");
    let script = page.split("```sh").find(|block| block.contains("openssl req")).unwrap();
    let script = script.split("```").next().unwrap();
    for over in SECURED_PIPES {
        let federation = Federation::secured(&two_sites(over));
        let mut shell = piped("sh");
        shell.args(["-ec", script]).current_dir(&federation.directory);
        Process::start(&mut shell).finish().assert_success();
        let _up = federation.up();
        federation.assert_carries_secured(over);
    }
}

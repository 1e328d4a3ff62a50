//! Tests of the exported systemd units. No test installs or starts a unit.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;

use super::export_dir::{AWKWARD, ExportDir};
use crate::rig::federation::TWO_SITES;

const THREE_HOSTS: &str = r#"
    security: Tls(dir: "certs"),
    limits: Limits(clients: 1000000),
    routers: [
        Router(name: "east", host: "East.example.org", port: 443),
        Router(name: "west", host: "2001:db8::7"),
    ],
    network: [Mesh(members: ["east", "west"])],
    federates: [
        Federate(name: "near", command: ["fedmesh", "sub", "news"], routers: ["east"]),
        Federate(name: "far", command: ["sleep", "9"], routers: ["east"], hosts: ["desk"]),
    ]"#;

#[track_caller]
fn assert_has_lines(unit: &str, lines: &[&str]) {
    for line in lines {
        assert!(unit.lines().any(|present| present == *line), "no {line:?} in:\n{unit}");
    }
}

#[test]
fn each_host_gets_its_own_units_and_a_target_that_wants_them() {
    let dir = ExportDir::with(THREE_HOSTS);
    let written = dir.export("systemd", &["-o", "u", "--user", "sim"]).assert_success();
    let expected = [
        "u/2001:db8::7/fedmesh-test.target",
        "u/2001:db8::7/fedmesh-router-test@west.service",
        "u/desk/fedmesh-test.target",
        "u/desk/fedmesh-federate-test@far.service",
        "u/east.example.org/fedmesh-test.target",
        "u/east.example.org/fedmesh-router-test@east.service",
        "u/east.example.org/fedmesh-federate-test@near.service",
    ];
    assert_eq!(Vec::from_iter(written.lines()), expected);
    let [_, west, _, far, target, east, near] = expected.map(|path| dir.read(path));
    let wants: Vec<_> = target.lines().filter_map(|line| line.strip_prefix("Wants=")).collect();
    assert_eq!(wants, ["fedmesh-router-test@east.service", "fedmesh-federate-test@near.service"]);

    assert!(east.contains(&format!(" router {} east\n", dir.path("f.ron"))), "{east}");
    assert_has_lines(&east, &["User=sim", "LimitNOFILE=1004096"]);
    assert!(east.contains("CAP_NET_BIND_SERVICE") && !west.contains("CAP_NET_BIND_SERVICE"));
    let identity = format!("Environment=FEDMESH_IDENTITY={}", dir.path("certs/near.pem"));
    let order = "After=network-online.target fedmesh-router-test@east.service";
    assert_has_lines(&near, &[&identity, order, "User=sim"]);
    let url = "Environment=FEDMESH_URL=tls://east.example.org:443";
    assert_has_lines(&far, &[url, "After=network-online.target", "ExecStart=sleep 9"]);
}

#[test]
fn one_host_is_picked_however_it_is_spelt() {
    let dir = ExportDir::with(THREE_HOSTS);
    for (host, router) in [("EAST.example.org.", "east"), ("[2001:db8:0::7]", "west")] {
        let printed = dir.export("systemd", &["--host", host]).assert_success();
        assert_has_lines(&printed, &[&format!("# fedmesh-router-test@{router}.service")]);
        assert_eq!(printed.matches("Description=fedmesh router").count(), 1);
    }
    let hosts = "2001:db8::7, desk, east.example.org";
    dir.export("systemd", &["--host", "north"]).assert_failure(1, &["north", hosts]);
}

#[test]
fn loopback_addresses_are_one_host() {
    let dir = ExportDir::with(&TWO_SITES.replacen(r#""west")"#, r#""west", host: "::1")"#, 1));
    dir.export("systemd", &["-o", "u"]).assert_success();
    assert_eq!(fs::read_dir(dir.path("u")).unwrap().count(), 3);
    dir.export("systemd", &["--host", "127.0.0.1"]).assert_success();
}

#[test]
fn an_invalid_user_name_is_a_usage_error() {
    for user in ["", "a b", "%u", "a\nb"] {
        ExportDir::with(TWO_SITES)
            .export("systemd", &["--user", user])
            .assert_failure(2, &["--user"]);
    }
}

/// Asserts that `systemd-analyze verify` accepts the units without any message.
#[track_caller]
fn verify(dir: &ExportDir, units: &[&str]) {
    assert_eq!(dir.check("systemd-analyze", &[&["verify"], units].concat()), "");
}

#[test]
#[ignore = "needs systemd-analyze"]
fn systemd_accepts_the_units_of_each_host() {
    let dir = ExportDir::with(THREE_HOSTS);
    for (number, host) in ["east.example.org", "2001:db8::7", "desk"].into_iter().enumerate() {
        let options = ["--host", host, "-o", &number.to_string()];
        let written = dir.export("systemd", &options).assert_success();
        verify(&dir, &Vec::from_iter(written.lines()));
    }
}

/// Returns systemd's debug dump of a unit, which shows how systemd parsed it.
fn debug_dump(dir: &ExportDir, unit: &str) -> String {
    dir.check("env", &["SYSTEMD_LOG_LEVEL=debug", "systemd-analyze", "verify", unit])
}

/// Extracts the command's words from a debug dump. The dump quotes them, and still has `$$` for
/// `$`.
fn command_in(dump: &str) -> Vec<String> {
    let (_, rest) = dump.split_once("Command Line: ").unwrap();
    let mut bytes = rest.lines().next().unwrap().bytes();
    let (mut words, mut is_quoted) = (vec![Vec::new()], false);
    while let Some(byte) = bytes.next() {
        match byte {
            b'"' => is_quoted = !is_quoted,
            b' ' if !is_quoted => words.push(Vec::new()),
            b'\\' => words.last_mut().unwrap().push(match bytes.next().unwrap() {
                b'n' => b'\n',
                b'r' => b'\r',
                b't' => b'\t',
                first @ b'0'..=b'3' => {
                    bytes.by_ref().take(2).fold(first - b'0', |sum, digit| sum * 8 + (digit - b'0'))
                }
                other => other,
            }),
            other => words.last_mut().unwrap().push(other),
        }
    }
    let words: Vec<_> = words.into_iter().map(|word| String::from_utf8(word).unwrap()).collect();
    assert!(words.iter().all(|word| !word.replace("$$", "").contains('$')), "{words:?}");
    words.iter().map(|word| word.replace("$$", "$")).collect()
}

#[test]
#[ignore = "needs systemd-analyze"]
fn awkward_text_reaches_the_program_as_it_is() {
    let arguments = [";", "", "%n", "$FEDMESH_NAME", "\\", "\t-", "\u{fffe}", AWKWARD];
    let programs = ["./show", "../above", "./a b%n", "./it's \"$x\" \\"];
    let entry = |(number, program)| {
        let command = [&[program], &arguments[..]].concat();
        format!("Federate(name: \"f{number}\", command: {command:?}),")
    };
    let entries: String = programs.into_iter().enumerate().map(entry).collect();
    let fields = format!("security: Tls(dir: \"c\"), {TWO_SITES}, federates: [{entries}]");

    for directory in ["a b %h", "$HOME 'c' \"d\" \\n ;", "space ", AWKWARD] {
        let dir = ExportDir::named(directory, &fields);
        for program in programs {
            dir.write(program, "#!/bin/sh\nprintf '<%s>' \"$(pwd -P)\" \"$@\"\n");
            fs::set_permissions(dir.path(program), Permissions::from_mode(0o755)).unwrap();
        }
        // systemd cannot load units from a directory with special characters in its name, so write
        // them to a second directory with a plain name.
        let units = ExportDir::with(TWO_SITES);
        let written = dir.export("systemd", &["-o", &units.path("u")]).assert_success();
        let written: Vec<_> = written.lines().collect();
        verify(&units, &written);

        let router = command_in(&debug_dump(&units, written[1]));
        assert_eq!(router[router.len() - 3..], ["router", &dir.path("f.ron"), "east"]);
        let directory = dir.directory.to_str().unwrap();
        let expected = format!("<{directory}><{}>", arguments.join("><"));
        for (number, unit) in written[3..].iter().enumerate() {
            let read = debug_dump(&units, unit);
            let identity = dir.path(&format!("c/f{number}.pem"));
            assert!(
                read.contains(&format!("Environment: FEDMESH_IDENTITY={identity}\n")),
                "{read}"
            );
            let is_started_there = read.contains(&format!("WorkingDirectory: {directory}\n"));
            let words = command_in(&read);
            let words: Vec<_> = words.iter().map(String::as_str).collect();
            let start = if is_started_there { &dir } else { &units };
            assert_eq!(start.check(words[0], &words[1..]), expected);
        }
    }
}

#[test]
#[ignore = "needs systemd-analyze"]
fn a_leading_symbol_in_a_program_name_is_not_taken_as_a_systemd_prefix() {
    for program in ["+true", "-true", "!true", "@true", ":true", ";"] {
        let federate = format!("Federate(name: \"f\", command: [{program:?}])");
        let dir = ExportDir::with(&format!("{TWO_SITES}, federates: [{federate}]"));
        dir.export("systemd", &["-o", "u"]).assert_success();
        let words = command_in(&debug_dump(&dir, "u/fedmesh-federate-test@f.service"));
        assert_eq!(words, ["/bin/sh", "-c", "exec \"$@\"", "sh", program]);
    }
}

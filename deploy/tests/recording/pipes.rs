//! Recordings that pass through pipes and other programs, and the order of a command's arguments.

use std::fs;

use super::fixture::{NEWS, ROAD, RecordingFixture, receive_messages};
use super::format::VERSION_1_FILE;
use crate::rig::process::{self, Process, piped};

/// Starts a shell script, in which `$0` is the program, `$1` the router's URL and `$2` the
/// fixture's file. It runs in the fixture's folder.
fn shell(fixture: &RecordingFixture, script: &str) -> Process {
    let mut shell = piped("sh");
    shell.args(["-c", script, env!("CARGO_BIN_EXE_fedmesh"), &fixture.url, &fixture.file]);
    Process::start(shell.current_dir(&fixture.federation.directory))
}

#[test]
fn a_recording_goes_to_standard_output_and_its_summary_to_standard_error() {
    for target in [r#"- | cat >"$2""#, r#"/dev/stdout | cat >"$2""#, r#"/dev/stdout >"$2""#] {
        let fixture = RecordingFixture::with(ROAD);
        let mut recorder = shell(&fixture, &format!(r#""$0" record "$1" --count 1 {target}"#));
        recorder.stderr.wait_for("ready");
        fixture.connect("source").send(NEWS.cell(0), b"one").unwrap();
        assert!(recorder.finish().stderr.contains("recorded 1 message"), "{target}");
        assert_eq!(
            (fixture.recorded(), &fixture.info()["finished"]),
            (vec!["one".into()], &true.into())
        );
        assert!(!fixture.federation.directory.path().join("-").exists());
    }
}

#[test]
fn a_pipe_whose_writer_has_failed_is_not_taken_for_an_empty_recording() {
    let fixture = RecordingFixture::with(ROAD);
    for script in [r#"false | "$0" replay --info -"#, r#"false | "$0" replay "$1" -"#] {
        shell(&fixture, script).finish().assert_failure(1, &["nothing came through the pipe"]);
    }
}

#[test]
fn a_recorder_whose_reader_has_gone_fails() {
    let fixture = RecordingFixture::with(ROAD);
    let mut recorder =
        shell(&fixture, r#"{ "$0" record "$1" - --duration 1s; echo "exit $?" >&2; } | true"#);
    let stderr = recorder.finish().stderr;
    assert!(stderr.contains("Broken pipe") && stderr.contains("exit 1"), "{stderr}");
}

#[test]
fn a_recording_is_described_and_played_from_standard_input_but_a_pipe_only_once() {
    let fixture = RecordingFixture::with(ROAD);
    fs::copy(VERSION_1_FILE, &fixture.file).unwrap();
    let run = |script| shell(&fixture, script).finish();
    assert_eq!(run(r#"cat "$2" | "$0" replay --info --json -"#).json()["messages"], 5);
    assert_eq!(run(r#"cat "$2" | "$0" replay "$1" - --speed max --json"#).json()["messages"], 5);
    assert_eq!(
        run(r#""$0" replay "$1" - --speed max --repeat 2 --json <"$2""#).json()["messages"],
        10
    );
    for script in [
        r#"cat "$2" | "$0" replay "$1" - --loop"#,
        r#"cat "$2" | "$0" replay "$1" /dev/stdin --repeat 2"#,
    ] {
        let outcome = run(script);
        outcome.assert_failure(1, &["a pipe can be played only once"]);
        assert!(!outcome.stderr.contains("ready"));
    }
}

#[test]
#[ignore = "needs zstd, gzip and lz4"]
fn a_compressed_recording_names_the_command_that_pipes_it_in() {
    let fixture = RecordingFixture::with(ROAD);
    for program in ["zstd", "gzip", "lz4"] {
        let compress = format!(r#"{program} <'{VERSION_1_FILE}' >"$2"; "$0" replay --info "$2""#);
        let remedy = format!("`{program} -dc`");
        shell(&fixture, &compress).finish().assert_failure(1, &["it is compressed", &remedy]);
        let unpack = format!(r#"{program} -dc <"$2" | "$0" replay --info --json -"#);
        assert_eq!(shell(&fixture, &unpack).finish().json()["finished"], true);
    }
}

#[test]
fn a_recording_that_an_mcap_tool_has_rewritten_is_read_or_called_rewritten() {
    let (fixture, original) = (RecordingFixture::with(ROAD), fs::read(VERSION_1_FILE).unwrap());
    let rewrite = |library: &str, uses_chunks, is_kept: fn(&mcap::Message) -> bool| {
        let options = mcap::WriteOptions::new().profile("fedmesh/1").library(library);
        let file = fs::File::create(&fixture.file).unwrap();
        let mut writer = options.use_chunks(uses_chunks).create(file).unwrap();
        let messages = mcap::MessageStream::new(&original).unwrap().map(Result::unwrap);
        messages.filter(is_kept).for_each(|message| writer.write(&message).unwrap());
        writer.finish().unwrap();
        process::run(&["replay", "--info", &fixture.file])
    };
    assert!(rewrite("a tool", false, |_| true).assert_success().contains("5 messages"));
    for outcome in [
        rewrite("a tool", true, |_| true),
        rewrite("fedmesh 0.1.0", true, |_| true),
        rewrite("a tool", false, |message| message.channel.topic != "tracks"),
    ] {
        outcome.assert_failure(1, &["another MCAP tool has rewritten it"]);
        assert!(!outcome.stderr.contains("damaged"));
    }
}

#[test]
fn options_may_stand_before_between_and_after_the_url_and_the_file_or_topic() {
    let fixture = RecordingFixture::with(ROAD);
    let (url, file) = (fixture.url.as_str(), VERSION_1_FILE);
    for words in [
        &[url, "--speed", "max", "--json", file][..],
        &["--json", url, "--speed=max", file],
        &[url, "--json", file, "--speed", "max"],
        &[url, "--speed", "max", "--json", "--", file],
    ] {
        assert_eq!(process::run(&[&["replay"], words].concat()).json()["messages"], 5, "{words:?}");
    }
    let mut by_variable = process::fedmesh(&["replay", "--speed", "max", file, "--json"]);
    assert_eq!(Process::start(by_variable.env("FEDMESH_URL", url)).finish().json()["messages"], 5);

    let mut listener = fixture.listener();
    let mut subscriber = process::start(&["sub", url, "--count", "1", "news"]);
    subscriber.stderr.wait_for("ready");
    process::start(&["pub", url, "--name", "x", "news"]).feed("one\n").finish().assert_success();
    assert_eq!(subscriber.finish().assert_success(), "one\n");
    assert_eq!(receive_messages(&mut listener, 1)[0].topic(), NEWS);
}

//! Null pointers and bad UTF-8, in every place that the header has for them.

use std::fmt::Write;
use std::process::Command;

use crate::prefix::{Prefix, in_crate};
use crate::program::Program;
use crate::{header, router};

struct Function {
    name: String,
    /// Each as its type and its name.
    parameters: Vec<(String, String)>,
}

/// Every function that returns a status. The others take no argument.
fn functions() -> Vec<Function> {
    let header = std::fs::read_to_string(in_crate(header::PATH)).unwrap();
    let parameter = |text: &str| {
        let (kind, name) = text.split_at(text.rfind([' ', '*']).unwrap() + 1);
        (kind.replace("struct ", "").trim().to_owned(), name.to_owned())
    };
    let function = |text: &str| {
        let (name, parameters) = text.split_once(");").unwrap().0.split_once('(').unwrap();
        Function {
            name: name.to_owned(),
            parameters: parameters.split(',').map(parameter).collect(),
        }
    };
    let functions: Vec<_> = header.split("\nfedmesh_status_t ").skip(1).map(function).collect();
    assert_eq!(functions.len() + header.matches("(void);").count(), header.matches(");\n").count());
    functions
}

/// A value that passes the checks on its own, from among those that `arguments.c` makes.
fn valid(kind: &str) -> &'static str {
    match kind.trim_start_matches("const ") {
        "fedmesh_connection_t *" => "connection",
        "fedmesh_options_t *" => "options",
        "fedmesh_space_t *" => "space",
        "fedmesh_region_t *" => "region",
        "fedmesh_region_t *const *" => "regions",
        "char *const *" => "names",
        _ if kind == "const char *" => "\"text\"",
        pointer if pointer.ends_with('*') => "scratch",
        "size_t" => "1",
        _ => "0",
    }
}

fn refusal(function: &Function, at: usize, bad: &str, status: &str) -> String {
    let mut arguments: Vec<_> = function.parameters.iter().map(|(kind, _)| valid(kind)).collect();
    arguments[at] = bad;
    let (call, name) = (arguments.join(", "), &function.parameters[at].1);
    format!("FAILS({}({call}), {status}, \"`{name}`\");", function.name)
}

#[test]
fn every_null_pointer_and_bad_text_is_an_error_that_names_the_argument() {
    let mut calls = String::new();
    for function in &functions() {
        for (at, (kind, name)) in function.parameters.iter().enumerate() {
            if kind.ends_with('*') {
                writeln!(calls, "{}", refusal(function, at, "NULL", "NULL")).unwrap();
            }
            // A path is bytes.
            if kind == "const char *" && name != "path" {
                writeln!(calls, "{}", refusal(function, at, r#""caf\xe9""#, "ARGUMENT")).unwrap();
            }
        }
    }
    let prefix = Prefix::new();
    std::fs::write(prefix.file("refusals.inc"), calls).unwrap();
    std::fs::copy(in_crate("tests/programs/arguments.c"), prefix.file("arguments.c")).unwrap();
    let program = prefix.compile(prefix.file("arguments.c"));
    let (_router, url) = router::start();
    Program::start(Command::new(program).arg(url)).finish();
}

//! Passes a null pointer for every pointer parameter in the header, and invalid UTF-8 for every
//! string parameter.

use std::fmt::Write;
use std::process::Command;

use crate::prefix::{Prefix, in_crate};
use crate::program::Program;
use crate::{header, router};

struct Function {
    name: String,
    /// The C type and the name of each parameter.
    parameters: Vec<(String, String)>,
}

/// Parses the header, and returns every function that returns a status. The other functions take no
/// arguments.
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

/// Returns a C expression that is a valid argument of type `kind`. The variables that it names are
/// defined in `arguments.c`.
fn valid_argument(kind: &str) -> &'static str {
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

/// Returns a C statement that calls `function` with `bad` as argument `index`, and expects the
/// error `status` with a message that names the argument.
fn failing_call(function: &Function, index: usize, bad: &str, status: &str) -> String {
    let mut arguments: Vec<_> =
        function.parameters.iter().map(|(kind, _)| valid_argument(kind)).collect();
    arguments[index] = bad;
    let (call, name) = (arguments.join(", "), &function.parameters[index].1);
    format!("FAILS({}({call}), {status}, \"`{name}`\");", function.name)
}

#[test]
fn every_null_pointer_and_bad_text_is_an_error_that_names_the_argument() {
    let mut calls = String::new();
    for function in &functions() {
        for (index, (kind, name)) in function.parameters.iter().enumerate() {
            if kind.ends_with('*') {
                writeln!(calls, "{}", failing_call(function, index, "NULL", "NULL")).unwrap();
            }
            // A path need not be UTF-8.
            if kind == "const char *" && name != "path" {
                writeln!(calls, "{}", failing_call(function, index, r#""caf\xe9""#, "ARGUMENT"))
                    .unwrap();
            }
        }
    }
    let prefix = Prefix::new();
    std::fs::write(prefix.file("failing_calls.inc"), calls).unwrap();
    std::fs::copy(in_crate("tests/programs/arguments.c"), prefix.file("arguments.c")).unwrap();
    let program = prefix.compile(prefix.file("arguments.c"));
    let (_router, url) = router::start();
    Program::start(Command::new(program).arg(url)).finish();
}

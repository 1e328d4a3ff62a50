//! Any text as one word on one line, for bash and for systemd. Both read C's escapes.

/// A word of a bash script. Unlike plain quotes, `$'...'` can keep a line end out of the script,
/// which `sbatch` refuses if it has a DOS one.
pub(super) fn bash_word(text: &str) -> String {
    if is_plain(text) { text.to_owned() } else { format!("$'{}'", escaped(text, '\'')) }
}

/// A word of a setting in which systemd expands `%`, such as `Environment=`.
pub(super) fn systemd_word(text: &str) -> String {
    if is_plain(text) {
        text.to_owned()
    } else {
        format!("\"{}\"", escaped(text, '"').replace('%', "%%"))
    }
}

/// The value of `ExecStart=`, where systemd expands `$` too. In quotes, a lone `;` is an argument.
pub(super) fn systemd_command(words: &[&str]) -> String {
    let words: Vec<_> = words.iter().map(|word| systemd_word(&word.replace('$', "$$"))).collect();
    words.join(" ")
}

/// The value of `WorkingDirectory=`. That has neither quotes nor escapes, so not every path has one.
pub(super) fn systemd_directory(path: &str) -> Option<String> {
    let can_be_said = path.chars().all(is_visible) && !path.ends_with([' ', '\\']);
    can_be_said.then(|| path.replace('%', "%%"))
}

/// Whether systemd runs this very program when it is the first word of a command. It refuses quotes
/// and backslashes there, and takes a leading `-`, `@`, `:`, `+` or `!` for an order to itself.
pub(super) fn is_systemd_program(program: &str) -> bool {
    program.starts_with(|c: char| c == '/' || c.is_alphanumeric())
        && program.chars().all(|c| is_visible(c) && !"\"'\\$*?[".contains(c))
}

fn is_plain(text: &str) -> bool {
    !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || "/._-:=,".contains(c))
}

fn is_visible(c: char) -> bool {
    c == ' ' || c.is_ascii_graphic() || c.is_alphanumeric()
}

fn escaped(text: &str, quote: char) -> String {
    let escape = |c: char| match c {
        '\n' => "\\n".to_owned(),
        _ if c == quote || c == '\\' => format!("\\{c}"),
        _ if is_visible(c) => c.to_string(),
        _ => c.to_string().bytes().map(|byte| format!("\\x{byte:02x}")).collect(),
    };
    text.chars().map(escape).collect()
}

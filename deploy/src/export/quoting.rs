//! Quotes any text as a single word on a single line, for bash and for systemd. Both understand
//! C-style escapes.

/// Quotes a word for a bash script. It uses `$'...'`, which can escape line endings, because
/// `sbatch` rejects a script that contains a DOS line ending.
pub(super) fn bash_word(text: &str) -> String {
    if is_plain(text) { text.to_owned() } else { format!("$'{}'", escaped(text, '\'')) }
}

/// Quotes a word for a setting in which systemd expands `%` specifiers, such as `Environment=`.
pub(super) fn systemd_word(text: &str) -> String {
    if is_plain(text) {
        text.to_owned()
    } else {
        format!("\"{}\"", escaped(text, '"').replace('%', "%%"))
    }
}

/// Quotes a command for `ExecStart=`, in which systemd also expands `$`. A lone `;` gets quoted, so
/// that it is an argument and not a command separator.
pub(super) fn systemd_command(words: &[&str]) -> String {
    let words: Vec<_> = words.iter().map(|word| systemd_word(&word.replace('$', "$$"))).collect();
    words.join(" ")
}

/// Returns the value for `WorkingDirectory=`. That setting supports neither quotes nor escapes, so
/// the result is `None` for a path that it cannot express.
pub(super) fn systemd_directory(path: &str) -> Option<String> {
    let is_expressible = path.chars().all(is_visible) && !path.ends_with([' ', '\\']);
    is_expressible.then(|| path.replace('%', "%%"))
}

/// Returns true if `program` is safe as the first word of a systemd command. The test is
/// conservative: systemd rejects quotes and backslashes there, and treats a leading `-`, `@`, `:`,
/// `+` or `!` as a special prefix.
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

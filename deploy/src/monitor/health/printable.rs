//! Escapes the control characters in untrusted text from the network, for a terminal, a web page or
//! an XML file. Html such as `<` is left for the HTML and SVG templates to escape.

/// Longer text is truncated, so that one string cannot flood the terminal or the page.
const MAX_CHARACTERS: usize = 500;

/// Escapes, in the form `\u{1b}`, control characters, line and paragraph separators, bidirectional
/// embeddings, overrides and isolates, and characters that XML forbids. These could move the
/// cursor, reorder a line or make a file invalid.
pub(crate) fn printable(text: &str) -> String {
    let mut safe = String::new();
    let mut characters = text.chars();
    for character in characters.by_ref().take(MAX_CHARACTERS) {
        let reorders = matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        if character.is_control() || reorders || matches!(character, '\u{fffe}' | '\u{ffff}') {
            safe.extend(character.escape_unicode());
        } else {
            safe.push(character);
        }
    }
    safe.extend(characters.next().map(|_| '…'));
    safe
}

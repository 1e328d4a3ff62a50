//! Makes untrusted text from the network safe for a terminal, a web page or an XML file.

/// Longer text is truncated. No name, error or list of cells from a real router is this long.
const MAX_CHARACTERS: usize = 500;

/// Escapes, in the form `\u{1b}`, every character that could move the cursor, reorder a line or
/// make XML invalid.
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

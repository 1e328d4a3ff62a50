//! Text from the network, made fit for a terminal, a page or an XML file.

/// Longer than any name, fault or list of cells that a router gives.
const MOST_CHARACTERS: usize = 500;

/// Spells out, as `\u{1b}`, whatever would move the cursor, reorder a line or break XML.
pub(crate) fn printable(text: &str) -> String {
    let mut safe = String::new();
    let mut characters = text.chars();
    for character in characters.by_ref().take(MOST_CHARACTERS) {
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

//! Lets options stand between a command's URL and its other positional argument.
//!
//! The URL is optional and comes first. clap decides whether a word is that URL only by whether the
//! next word is positional too, so it misreads `replay URL --speed max FILE`.

use std::ffi::OsString;

use clap::Command;

/// Returns the command line with any such URL moved to just before the other positional argument.
pub(crate) fn with_positionals_together(
    program: &Command,
    mut words: Vec<OsString>,
) -> Vec<OsString> {
    let subcommand = words.get(1).and_then(|name| program.find_subcommand(name));
    let Some(subcommand) = subcommand.filter(|it| it.is_allow_missing_positional_set()) else {
        return words;
    };
    let takes_value = |long: &str| {
        subcommand
            .get_arguments()
            .any(|it| it.get_long() == Some(long) && it.get_action().takes_values())
    };
    let (mut index, mut first) = (2, None);
    while let Some(word) = words.get(index).map(|word| word.to_string_lossy()) {
        match (word.strip_prefix("--"), first) {
            (Some(""), None) => break,
            (Some(long), _) if !long.is_empty() => index += usize::from(takes_value(long)),
            (None, _) if word.len() > 1 && word.starts_with('-') => {}
            (_, None) => first = Some(index),
            (_, Some(first)) => {
                words[first..index].rotate_left(1);
                break;
            }
        }
        index += 1;
    }
    words
}

//! Checks that `secured.ron` and `open.ron` together use every field and variant of the grammar.
//!
//! The parser itself supplies the grammar: when a word is misspelt, its error lists the valid
//! choices. A new field or variant in any crate therefore fails this test until one of the files
//! uses it.

use std::collections::{BTreeMap, BTreeSet};

use fedmesh_topology::Topology;
use miette::Diagnostic;

use crate::{OPEN, SECURED};

/// An occurrence of a field or variant name in a file.
struct Word<'a> {
    text: &'a str,
    at: usize,
    /// For a field, the name of the entry that contains it. `None` for a variant.
    owner: Option<&'a str>,
}

fn words(file: &str) -> Vec<Word<'_>> {
    let (mut words, mut owners, mut at) = (Vec::<Word<'_>>::new(), Vec::new(), 0);
    while let Some(first) = file[at..].chars().next() {
        let rest = &file[at..];
        let mut len = first.len_utf8();
        match first {
            '"' => len = rest[1..].find('"').unwrap() + 2,
            '/' => len = rest.find('\n').unwrap(),
            '(' => owners.push(words.last().unwrap().text),
            ')' => _ = owners.pop(),
            _ if first.is_alphabetic() => {
                len = rest.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap();
                let owner = owners.last().copied().filter(|_| rest[len..].starts_with(':'));
                words.push(Word { text: &rest[..len], at, owner });
            }
            _ => {}
        }
        at += len;
    }
    words.retain(|word| !["true", "false"].contains(&word.text));
    words
}

/// Returns the words that the parser accepts in place of `word`, separated by commas.
fn choices(file: &str, word: &Word<'_>) -> String {
    let misspelt = [&file[..word.at], "zzzzzzzz", &file[word.at + word.text.len()..]].concat();
    let help = Topology::parse(&misspelt, "file.ron").unwrap_err().help().unwrap().to_string();
    let choices = help.strip_prefix("choose from: ");
    choices.unwrap_or_else(|| panic!("no choices for `{}`: {help}", word.text)).to_owned()
}

/// Returns each field or variant that none of `files` uses, as `Entry.field` or `Variant`.
fn unused_by(files: &[&str]) -> BTreeSet<String> {
    let mut used = BTreeMap::<_, BTreeSet<_>>::new();
    for file in files {
        for word in words(file) {
            used.entry((word.owner, choices(file, &word))).or_default().insert(word.text);
        }
    }
    let mut unused = BTreeSet::new();
    for ((owner, choices), used) in &used {
        let owner = owner.map(|owner| format!("{owner}.")).unwrap_or_default();
        let choices = choices.split(", ").filter(|choice| !used.contains(choice));
        unused.extend(choices.map(|choice| format!("{owner}{choice}")));
    }
    unused
}

#[test]
fn the_files_use_every_field_and_variant() {
    assert_eq!(unused_by(&[SECURED, OPEN]), BTreeSet::new());
}

#[test]
fn a_missing_field_or_variant_is_detected() {
    let incomplete = SECURED.replace(r#", bandwidth: "3 MB/s""#, "").replace("Bool", "Float");
    assert_eq!(
        Vec::from_iter(unused_by(&[&incomplete])),
        ["Bool", "Hypercube.bandwidth", "Open", "Udp"]
    );
}

//! Expands name ranges such as `bay[01-16]`, `node[1-3,7]` and `rack[1-2]-slot[1-4]`.

use crate::error::SourceError;
use crate::parse::size_limits::MAX_ROUTERS;

const MAX_PATTERN_BYTES: usize = 1024;

/// Returns the names that a pattern expands to, in order. There is always at least one.
pub(crate) fn expand(pattern: &str) -> Result<Vec<String>, SourceError<'_>> {
    try_expand(pattern).map_err(|message| {
        SourceError::new(message, "write a range like \"bay[01-16]\" or \"bay[1-3,7]\"")
            .at(pattern, "here")
    })
}

fn try_expand(pattern: &str) -> Result<Vec<String>, String> {
    if pattern.len() > MAX_PATTERN_BYTES {
        return Err(format!("this string is over the limit of {MAX_PATTERN_BYTES} bytes"));
    }
    let mut names = vec![String::new()];
    let mut rest = pattern;
    while let Some((literal, opened)) = rest.split_once('[') {
        let (list, after) = opened.split_once(']').ok_or("this range has no closing `]`")?;
        let numbers = numbers(list, MAX_ROUTERS / names.len())?;
        names = names
            .iter()
            .flat_map(|name| numbers.iter().map(move |number| format!("{name}{literal}{number}")))
            .collect();
        rest = after;
    }
    Ok(names.into_iter().map(|name| name + rest).collect())
}

/// Expands a list such as `01-03,7`. Fails if it has more than `max_count` numbers.
fn numbers(list: &str, max_count: usize) -> Result<Vec<String>, String> {
    let mut numbers = Vec::new();
    for run in list.split(',') {
        let (first, last) = run.split_once('-').unwrap_or((run, run));
        let (first, last) = (first.trim(), last.trim());
        let (low, high) = (number(first)?, number(last)?);
        if low > high {
            return Err(format!("the range {first}-{last} runs backwards"));
        }
        if high - low >= (max_count - numbers.len()) as u64 {
            return Err(format!("this range is over the limit of {MAX_ROUTERS} routers"));
        }
        let width = first.len();
        numbers.extend((low..=high).map(|number| format!("{number:0width$}")));
    }
    Ok(numbers)
}

fn number(digits: &str) -> Result<u64, String> {
    if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return Err(format!("a range is made of numbers, and {digits:?} is not one"));
    }
    digits.parse().map_err(|_| format!("the number {digits} is too large for a range"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_keep_their_padding_and_order() {
        for (pattern, names) in [
            ("east", "east"),
            ("bay[08-10]", "bay08 bay09 bay10"),
            ("bay[9-11]", "bay9 bay10 bay11"),
            ("n[7, 1-2].site", "n7.site n1.site n2.site"),
            ("r[1-2]s[0-1]", "r1s0 r1s1 r2s0 r2s1"),
        ] {
            assert_eq!(try_expand(pattern).unwrap().join(" "), names);
        }
    }

    #[test]
    fn a_faulty_range_is_refused_with_its_fault() {
        for (pattern, fault) in [
            ("r[1-3", "no closing"),
            ("r[]", "is not one"),
            ("r[a-c]", "is not one"),
            ("r[1-2-3]", "is not one"),
            ("r[3-1]", "backwards"),
            ("r[0-4096]", "limit of 4096"),
            ("r[1-4096,0]", "limit of 4096"),
            ("r[1-100][1-100]", "limit of 4096"),
            ("r[0-18446744073709551615]", "limit of 4096"),
            ("r[1-99999999999999999999]", "too large"),
        ] {
            assert!(try_expand(pattern).unwrap_err().contains(fault), "{pattern}");
        }
    }
}

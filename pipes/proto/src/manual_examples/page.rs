//! Parses the byte examples on a page of the manual. The object protocol's tests use this file too.

/// Pairs each case with the bytes of the example that has the same name, from the first code block
/// under `heading`. The block must have exactly one example for each case, in the same order.
#[track_caller]
pub(super) fn examples<T>(
    page: &str,
    heading: &str,
    cases: impl IntoIterator<Item = (&'static str, T)>,
) -> Vec<(&'static str, T, Vec<u8>)> {
    let block = page.lines().skip_while(|line| line.strip_prefix("### ") != Some(heading));
    let block = block.skip_while(|&line| line != "```text").skip(1);
    let (mut names, mut listings) = (Vec::new(), Vec::<Vec<u8>>::new());
    for line in block.take_while(|&line| line != "```") {
        if let Some(name) = line.strip_prefix("# ") {
            names.push(name);
            listings.push(Vec::new());
        } else {
            listings.last_mut().expect("a block starts with a name").extend(bytes_of(line));
        }
    }
    let cases: Vec<_> = cases.into_iter().collect();
    let expected: Vec<_> = cases.iter().map(|&(name, _)| name).collect();
    assert_eq!(names, expected, "the examples under {heading:?}");
    cases.into_iter().zip(listings).map(|((name, case), bytes)| (name, case, bytes)).collect()
}

fn bytes_of(line: &str) -> Vec<u8> {
    let line = line.split_once(';').map_or(line, |(bytes, _note)| bytes);
    let mut bytes = Vec::new();
    for (index, part) in line.split('\'').enumerate() {
        if index % 2 == 1 {
            bytes.extend(part.bytes());
            continue;
        }
        for word in part.split_whitespace() {
            let byte = |at| u8::from_str_radix(word.get(at..at + 2)?, 16).ok();
            bytes.extend((0..word.len()).step_by(2).map(|at| byte(at).expect(line)));
        }
    }
    bytes
}

//! Fuzzes interest deltas. Any delta that decodes must survive encoding and decoding again, and the
//! index must agree with a simple model. A delta toggles cells, so applying every delta twice must
//! leave the index empty.

#![no_main]

use fedmesh_fuzz::chunks;
use fedmesh_interest::{Index, Interest, Topic};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let entries = chunks(input).map(|(selector, cells)| {
        let (topic, form) = (u64::from(selector >> 6).to_le_bytes(), [selector & 3]);
        [&topic[..], &form, &(cells.len() as u32).to_le_bytes(), cells].concat()
    });
    let deltas =
        entries.chain([input.to_vec()]).filter_map(|bytes| Interest::decode(&bytes, 1 << 20).ok());
    let deltas: Vec<_> = deltas.enumerate().map(|(number, delta)| (number % 10, delta)).collect();

    let (mut index, mut model) = (Index::default(), vec![Interest::default(); 10]);
    for (client, delta) in deltas.iter().chain(&deltas) {
        assert_eq!(Interest::decode(&delta.clone().encode(), usize::MAX).as_ref(), Ok(delta));
        for (topic, cells) in delta.iter() {
            index.overlaps(topic, cells);
            index.flip(*client, topic, cells.clone());
            model[*client].flip(topic, cells);

            let cell = cells.ranges().next().map_or(0, |range| *range.end());
            let address = Topic::from_bits(topic.to_bits().max(1)).cell(cell);
            let audience = index.audience_of(address);
            let expected = (0..model.len()).filter(|&client| model[client].matches(address));
            assert!(index.members(audience).iter().copied().eq(expected));
        }
    }
    assert_eq!(index.topics().count(), 0);
});

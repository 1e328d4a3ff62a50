//! Interest deltas. One that is read can be written, and applying it twice undoes it.

#![no_main]

use fedmesh_fuzz::portions;
use fedmesh_interest::{Index, Interest, Topic};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let entries = portions(input).map(|(choice, cells)| {
        let (topic, form) = (u64::from(choice >> 6).to_le_bytes(), [choice & 3]);
        [&topic[..], &form, &(cells.len() as u32).to_le_bytes(), cells].concat()
    });
    let deltas =
        entries.chain([input.to_vec()]).filter_map(|bytes| Interest::decode(&bytes, 1 << 20).ok());
    let deltas: Vec<_> = deltas.enumerate().map(|(number, delta)| (number % 10, delta)).collect();

    let (mut index, mut model) = (Index::default(), vec![Interest::default(); 10]);
    for (holder, delta) in deltas.iter().chain(&deltas) {
        assert_eq!(Interest::decode(&delta.clone().encode(), usize::MAX).as_ref(), Ok(delta));
        for (topic, cells) in delta.iter() {
            index.overlaps(topic, cells);
            index.flip(*holder, topic, cells.clone());
            model[*holder].flip(topic, cells);

            let cell = cells.ranges().next().map_or(0, |range| *range.end());
            let address = Topic::from_bits(topic.to_bits().max(1)).cell(cell);
            let audience = index.audience_of(address);
            let due = (0..model.len()).filter(|&holder| model[holder].matches(address));
            assert!(index.members(audience).iter().copied().eq(due));
        }
    }
    assert_eq!(index.topics().count(), 0);
});

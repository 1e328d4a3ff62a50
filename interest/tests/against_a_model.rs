//! Checks cell sets, interest sets and the index against simple models built from standard
//! collections.

use std::collections::{BTreeMap, BTreeSet};

use fedmesh_interest::{Cells, Index, Interest, Topic};
use proptest::prelude::*;

/// Returns the cells on which sets are compared. Generated sets treat all cells from 80 up alike,
/// so `u32::MAX` represents them.
fn probes() -> impl Iterator<Item = u32> {
    (0..80).chain([u32::MAX])
}

fn model(cells: &Cells) -> BTreeSet<u32> {
    probes().filter(|&cell| cells.contains(cell)).collect()
}

fn any_cells() -> impl Strategy<Value = Cells> {
    prop_oneof![
        (0..80u32).prop_map(Cells::from),
        (0..40u32, 0..40u32).prop_map(|(from, len)| Cells::from(from..from + len)),
        (0..80u32).prop_map(|from| Cells::from(from..)),
        prop::collection::vec(0..80u32, 0..40).prop_map(Cells::from_iter),
    ]
}

/// Generates one of three topics. The topic with the hash 0 is the wildcard `Topic::EVERY`.
fn any_topic() -> impl Strategy<Value = Topic> {
    (0..3u64).prop_map(Topic::from_bits)
}

proptest! {
    #[test]
    fn set_algebra_matches_plain_sets(a in any_cells(), b in any_cells()) {
        let after = |operation: fn(&mut Cells, &Cells)| {
            let mut result = a.clone();
            operation(&mut result, &b);
            assert_eq!(result.is_empty(), model(&result).is_empty());
            model(&result)
        };
        let (a, b) = (&model(&a), &model(&b));
        prop_assert_eq!(after(Cells::add), a | b);
        prop_assert_eq!(after(Cells::remove), a - b);
        prop_assert_eq!(after(Cells::keep), a & b);
        prop_assert_eq!(after(Cells::flip), a ^ b);
    }

    #[test]
    fn cells_read_back_from_their_text(cells in prop::collection::vec(0..80u32, 0..40)) {
        let cells = Cells::from_iter(cells);
        prop_assert_eq!(cells.to_string().parse(), Ok(cells));
    }

    #[test]
    fn encoded_deltas_keep_a_peer_in_step(
        changes in prop::collection::vec((any_topic(), any_cells(), any::<[bool; 2]>()), 0..30),
    ) {
        let (mut ours, mut unsent, mut theirs) = <(Interest, Interest, Interest)>::default();
        for (topic, cells, [add, send]) in changes {
            let delta = if add { ours.add(topic, cells) } else { ours.remove(topic, cells) };
            unsent.flip(topic, &delta);
            if send {
                let received = Interest::decode(&std::mem::take(&mut unsent).encode(), usize::MAX).unwrap();
                received.iter().for_each(|(topic, delta)| theirs.flip(topic, delta));
                prop_assert_eq!(&ours, &theirs);
            }
        }
    }

    #[test]
    fn damaged_bytes_never_panic(cells in any_cells(), at: prop::sample::Index, byte: u8) {
        let mut interest = Interest::default();
        interest.add(Topic::new("t"), cells);
        interest.add(Topic::new("u"), Cells::from(5..900));
        let mut bytes = interest.encode();
        prop_assert!(Interest::decode(&bytes[..bytes.len() - 1], usize::MAX).is_err());
        *at.get_mut(&mut bytes) = byte;
        if let Ok(decoded) = Interest::decode(&bytes, usize::MAX) {
            prop_assert_eq!(Interest::decode(&decoded.clone().encode(), usize::MAX), Ok(decoded));
        }
    }

    #[test]
    fn the_index_finds_exactly_the_subscribers_that_match(
        changes in prop::collection::vec((0..150usize, any_topic(), any_cells(), 0..80u32), 0..400),
    ) {
        let mut index = Index::default();
        let mut sets = BTreeMap::<usize, Interest>::new();
        for (subscriber, topic, delta, cell) in changes {
            // About one change in four clears the subscriber's cells in the topic, so that the
            // leaves of the index's tree are vacated and reused.
            let set = sets.entry(subscriber).or_default();
            let delta = if cell % 4 == 0 { set.clone().remove(topic, Cells::all()) } else { delta };
            set.flip(topic, &delta);
            index.flip(subscriber, topic, delta);
            prop_assert!(index.interest_of(subscriber).eq(set.iter()));

            let more = [cell / 2];
            for address in [Topic::from_bits(1).cell(cell), Topic::from_bits(9).cell(3).and(&more)] {
                let wanting = sets.iter().filter(|(_, set)| set.matches(address));
                let expected: Vec<usize> = wanting.map(|(&subscriber, _)| subscriber).collect();
                let audience = index.audience_of(address);
                prop_assert_eq!(index.members(audience), expected);
            }
        }
        let (topic, sought) = (Topic::from_bits(2), Cells::from(10..30));
        for excluded in sets.keys().copied().chain([999]) {
            let mut others = Cells::default();
            let sets = sets.iter().filter(|&(&subscriber, _)| subscriber != excluded);
            sets.filter_map(|(_, set)| set.get(topic)).for_each(|cells| others.add(cells));
            prop_assert_eq!(index.union_without(topic, excluded), others);
        }
        // If each visit settles its cells, every wanted cell is visited exactly once.
        let (mut visited, mut visits, mut wanted) = (Cells::default(), 0, index.union_without(topic, 999));
        index.visit_overlaps(topic, &sought, |_, cells, settled| {
            settled.add(&cells);
            visited.add(&cells);
            visits += cells.len();
        });
        wanted.keep(&sought);
        prop_assert_eq!((visits, visited), (wanted.len(), wanted));
        let expected = sets.into_iter().map(|(subscriber, mut set)| (subscriber, set.remove(topic, sought.clone())));
        prop_assert_eq!(
            BTreeMap::from_iter(index.overlaps(topic, &sought)),
            expected.filter(|(_, cells)| !cells.is_empty()).collect::<BTreeMap<_, _>>()
        );
    }
}

#[test]
fn all_cells_encode_in_a_few_bytes_however_they_were_written() {
    for all in [Cells::from(..), Cells::from(0..=u32::MAX), "0-4294967295".parse().unwrap()] {
        let mut interest = Interest::default();
        interest.add(Topic::new("t"), all);
        // The topic (8 bytes), the form (1 byte) and the length (4 bytes) of an empty list.
        assert_eq!(interest.encode().len(), 13);
    }
}

#[test]
fn long_lists_of_ranges_can_be_cut_short_for_display() {
    let mut cells = Cells::all();
    cells.remove(&"0,5-6,9".parse().unwrap());
    assert_eq!(cells.to_string(), "1-4,7-8,10-4294967295");
    assert_eq!(format!("{cells:.2}"), "1-4,7-8,...");
    assert!("5-1".parse::<Cells>().unwrap_err().to_string().contains("\"5-1\""));
}

/// Makes enough lookups that the index precomputes the remaining cells, while the interest keeps
/// changing.
#[test]
fn cached_lookups_stay_correct_over_many_scattered_cells() {
    // Knuth's multiplicative hash scatters consecutive numbers over all 32-bit cells.
    let (topic, cell) = (Topic::new("tracks"), |number: u32| number.wrapping_mul(2_654_435_761));
    let mut subscribed = [2, 3].map(|step| (0..12_000).step_by(step).map(cell).collect::<Cells>());
    let mut index = Index::default();
    (0..2).for_each(|subscriber| index.flip(subscriber, topic, subscribed[subscriber].clone()));
    for number in (0..12_000).chain(0..12_000) {
        if number % 100 == 0 {
            let delta = Cells::from(cell(number + 1));
            subscribed[0].flip(&delta);
            index.flip(0, topic, delta);
        }
        let audience = index.audience(topic, cell(number));
        let expected = (0..2).filter(|&subscriber| subscribed[subscriber].contains(cell(number)));
        assert!(index.members(audience).iter().copied().eq(expected), "cell number {number}");
    }
}

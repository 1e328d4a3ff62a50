//! The cells that this federate's subscriptions need, for each class.

use std::collections::BTreeSet;

use fedmesh_interest::{Cells, Changes, Coverage, Interest, ObjectClass, Region};

use crate::objects::classes::Classes;

/// Where a subscription looks.
#[derive(Clone, Debug, Default)]
pub(crate) enum Reach {
    #[default]
    Nowhere,
    Region(Region),
    /// Outside the space too.
    Everywhere,
}

pub(crate) struct Wants {
    /// By the number of the class that is subscribed to.
    tallies: Vec<Tally>,
    stirred: BTreeSet<usize>,
    /// By the topic of each class, with the subscriptions to its ancestors.
    interest: Interest,
}

#[derive(Default)]
struct Tally {
    everywhere: usize,
    coverage: Coverage,
    cells: Cells,
}

impl Wants {
    pub(crate) fn new(classes: &Classes) -> Self {
        let tallies = classes.all().iter().map(|_| Tally::default()).collect();
        Self { tallies, stirred: BTreeSet::new(), interest: Interest::default() }
    }

    pub(crate) fn add(&mut self, class: &ObjectClass, reach: &Reach) {
        match reach {
            Reach::Nowhere => {}
            Reach::Region(region) => {
                self.stir(class).coverage.shift(&region.space().nowhere(), region)
            }
            Reach::Everywhere => self.stir(class).everywhere += 1,
        }
    }

    pub(crate) fn remove(&mut self, class: &ObjectClass, reach: &Reach) {
        match reach {
            Reach::Nowhere => {}
            Reach::Region(region) => {
                self.stir(class).coverage.shift(region, &region.space().nowhere())
            }
            Reach::Everywhere => self.stir(class).everywhere -= 1,
        }
    }

    fn stir(&mut self, class: &ObjectClass) -> &mut Tally {
        self.stirred.insert(class.number());
        &mut self.tallies[class.number()]
    }

    /// As of the last [`commit`](Self::commit).
    pub(crate) fn interest(&self) -> &Interest {
        &self.interest
    }

    /// The cells gained and the cells lost since the last call, unless nothing was touched.
    pub(crate) fn commit(&mut self, classes: &Classes) -> Option<(Interest, Interest)> {
        self.stirred.first()?;
        let stirred = std::mem::take(&mut self.stirred);
        for &number in &stirred {
            let tally = &mut self.tallies[number];
            let Changes { gained, lost } = tally.coverage.take_changes();
            tally.cells.add(&gained);
            tally.cells.remove(&lost);
        }
        let (mut gained, mut lost) = (Interest::default(), Interest::default());
        for class in classes
            .all()
            .iter()
            .filter(|class| class.lineage().iter().any(|kin| stirred.contains(kin)))
        {
            let (topic, mut wanted) = (class.topic(), Cells::default());
            for tally in class.lineage().iter().map(|&number| &self.tallies[number]) {
                wanted.add(&tally.cells);
                if tally.everywhere > 0 {
                    wanted = Cells::all();
                }
            }
            let mut unwanted = self.interest.get(topic).cloned().unwrap_or_default();
            unwanted.remove(&wanted);
            lost.add(topic, self.interest.remove(topic, unwanted));
            gained.add(topic, self.interest.add(topic, wanted));
        }
        Some((gained, lost))
    }
}

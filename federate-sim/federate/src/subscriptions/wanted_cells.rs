//! The cells that this federate's subscriptions need, for each class.

use std::collections::BTreeSet;

use fedmesh_interest::{Cells, Changes, Coverage, Interest, ObjectClass, Region};

use crate::objects::classes::Classes;

/// The part of a class's space that a subscription covers.
#[derive(Clone, Debug, Default)]
pub(crate) enum Scope {
    #[default]
    Nowhere,
    Region(Region),
    /// The whole space, and also the objects that lie outside it.
    Everywhere,
}

pub(crate) struct WantedCells {
    /// Indexed by the number of the subscribed class.
    by_class: Vec<ClassCoverage>,
    /// The numbers of the classes whose subscriptions have changed since the last commit.
    dirty: BTreeSet<usize>,
    /// The cells that are subscribed on each class's topic. They include the cells of subscriptions
    /// to the class's ancestors.
    interest: Interest,
}

/// The combined scopes of all subscriptions to one class.
#[derive(Default)]
struct ClassCoverage {
    /// The number of scopes that are [`Scope::Everywhere`].
    everywhere: usize,
    coverage: Coverage,
    /// The cells that `coverage` covered at the last commit.
    cells: Cells,
}

impl WantedCells {
    pub(crate) fn new(classes: &Classes) -> Self {
        let by_class = classes.all().iter().map(|_| ClassCoverage::default()).collect();
        Self { by_class, dirty: BTreeSet::new(), interest: Interest::default() }
    }

    pub(crate) fn add(&mut self, class: &ObjectClass, scope: &Scope) {
        match scope {
            Scope::Nowhere => {}
            Scope::Region(region) => {
                self.mark_dirty(class).coverage.shift(&region.space().nowhere(), region)
            }
            Scope::Everywhere => self.mark_dirty(class).everywhere += 1,
        }
    }

    pub(crate) fn remove(&mut self, class: &ObjectClass, scope: &Scope) {
        match scope {
            Scope::Nowhere => {}
            Scope::Region(region) => {
                self.mark_dirty(class).coverage.shift(region, &region.space().nowhere())
            }
            Scope::Everywhere => self.mark_dirty(class).everywhere -= 1,
        }
    }

    fn mark_dirty(&mut self, class: &ObjectClass) -> &mut ClassCoverage {
        self.dirty.insert(class.number());
        &mut self.by_class[class.number()]
    }

    /// Returns the subscribed cells as of the last [`commit`](Self::commit).
    pub(crate) fn interest(&self) -> &Interest {
        &self.interest
    }

    /// Returns the cells gained and the cells lost since the last call, or `None` if no scope has
    /// been added or removed.
    pub(crate) fn commit(&mut self, classes: &Classes) -> Option<(Interest, Interest)> {
        self.dirty.first()?;
        let dirty = std::mem::take(&mut self.dirty);
        for &number in &dirty {
            let counts = &mut self.by_class[number];
            let Changes { gained, lost } = counts.coverage.take_changes();
            counts.cells.add(&gained);
            counts.cells.remove(&lost);
        }
        let (mut gained, mut lost) = (Interest::default(), Interest::default());
        for class in classes
            .all()
            .iter()
            .filter(|class| class.lineage().iter().any(|ancestor| dirty.contains(ancestor)))
        {
            let (topic, mut wanted) = (class.topic(), Cells::default());
            for counts in class.lineage().iter().map(|&number| &self.by_class[number]) {
                wanted.add(&counts.cells);
                if counts.everywhere > 0 {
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

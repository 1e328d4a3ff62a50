//! The layer of plain messages, which a thread of its own counts as they come.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};

use fedmesh_interest::{Address, Cells, Topic};
use fedmesh_pipes::Event;
use fedmesh_pipes::blocking::Connection;
use parking_lot::Mutex;

use super::format::Layer;
use super::map::Map;
use super::{Error, GLANCE};

pub(super) struct Messages {
    tally: Arc<Tally>,
    counter: Option<JoinHandle<()>>,
}

struct Tally {
    map: Arc<Map>,
    /// The routed cells of the map's region.
    routed: Cells,
    /// What has come since the last summary, or why nothing more will.
    layer: Mutex<Result<Layer, fedmesh_pipes::Error>>,
    is_over: AtomicBool,
}

impl Messages {
    pub(super) fn start(pipe: Connection, topics: &[Topic], map: Arc<Map>) -> Result<Self, Error> {
        for &topic in topics {
            pipe.subscribe_region(topic, map.region())?;
        }
        let (routed, layer) = (map.region().cells(), Mutex::new(Ok(Layer::empty(map.len()))));
        let tally = Arc::new(Tally { map, routed, layer, is_over: AtomicBool::new(false) });
        let (sender, shared) = (fedmesh_pipes::blocking::Sender::clone(&pipe), Arc::clone(&tally));
        let counter = thread::Builder::new()
            .name("messages".to_owned())
            .spawn(move || shared.count_all(pipe))
            .map_err(|error| fedmesh_pipes::Error::System(error.to_string()))?;
        let messages = Self { tally, counter: Some(counter) };
        sender.sync()?;
        Ok(messages)
    }

    /// What has come since the last call.
    pub(super) fn take(&mut self) -> Result<Layer, fedmesh_pipes::Error> {
        let empty = Layer::empty(self.tally.map.len());
        match &mut *self.tally.layer.lock() {
            Ok(layer) => Ok(std::mem::replace(layer, empty)),
            Err(error) => Err(error.clone()),
        }
    }
}

impl Drop for Messages {
    fn drop(&mut self) {
        self.tally.is_over.store(true, Ordering::Relaxed);
        _ = self.counter.take().map(JoinHandle::join);
    }
}

impl Tally {
    fn count_all(&self, mut pipe: Connection) {
        while !self.is_over.load(Ordering::Relaxed) {
            match pipe.recv_timeout(GLANCE) {
                Ok(Some(Event::Message(message))) => self.count(message.address()),
                Ok(_) => {}
                Err(error) => return *self.layer.lock() = Err(error),
            }
        }
    }

    /// A message is at the middle of the region that it was sent to, or else of its routed cell.
    fn count(&self, address: Address<'_>) {
        let (map, space) = (&self.map, self.map.region().space());
        if address.region_bytes().is_empty() {
            if let Some(cell) = address.cells().find(|&cell| self.routed.contains(cell)) {
                self.add(map.cells_at(|dimension| space.middle_of_cell(cell, dimension)));
            }
        } else if let Some(sent_to) = space.region_of(address)
            && sent_to.overlaps(map.region())
        {
            self.add(map.cells_at(|dimension| sent_to.middle(dimension)));
        }
    }

    fn add(&self, cells: impl Iterator<Item = usize>) {
        if let Ok(layer) = &mut *self.layer.lock() {
            layer.add(cells);
        }
    }
}

//! Counts the messages on the chosen topics in each coarse cell of a summary. A dedicated thread
//! counts them as they arrive.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};

use fedmesh_interest::{Address, Cells, Topic};
use fedmesh_pipes::Event;
use fedmesh_pipes::blocking::Connection;
use parking_lot::Mutex;

use super::format::Layer;
use super::map::CoarseMap;
use super::{Error, STOP_POLL_INTERVAL};

pub(super) struct MessageLayer {
    counter: Arc<MessageCounter>,
    thread: Option<JoinHandle<()>>,
}

struct MessageCounter {
    map: Arc<CoarseMap>,
    /// The routing cells of the map's region.
    routing_cells: Cells,
    /// The counts since the last summary, or the error that ended the connection.
    layer: Mutex<Result<Layer, fedmesh_pipes::Error>>,
    should_stop: AtomicBool,
}

impl MessageLayer {
    pub(super) fn start(
        pipe: Connection,
        topics: &[Topic],
        map: Arc<CoarseMap>,
    ) -> Result<Self, Error> {
        for &topic in topics {
            pipe.subscribe_region(topic, map.region())?;
        }
        let (routing_cells, layer) =
            (map.region().cells(), Mutex::new(Ok(Layer::empty(map.len()))));
        let counter = Arc::new(MessageCounter {
            map,
            routing_cells,
            layer,
            should_stop: AtomicBool::new(false),
        });
        let (sender, shared) =
            (fedmesh_pipes::blocking::Sender::clone(&pipe), Arc::clone(&counter));
        let thread = thread::Builder::new()
            .name("messages".to_owned())
            .spawn(move || shared.count_all(pipe))
            .map_err(|error| fedmesh_pipes::Error::System(error.to_string()))?;
        let messages = Self { counter, thread: Some(thread) };
        sender.sync()?;
        Ok(messages)
    }

    /// Returns the counts since the last call, and resets them.
    pub(super) fn take(&mut self) -> Result<Layer, fedmesh_pipes::Error> {
        let empty = Layer::empty(self.counter.map.len());
        match &mut *self.counter.layer.lock() {
            Ok(layer) => Ok(std::mem::replace(layer, empty)),
            Err(error) => Err(error.clone()),
        }
    }
}

impl Drop for MessageLayer {
    fn drop(&mut self) {
        self.counter.should_stop.store(true, Ordering::Relaxed);
        _ = self.thread.take().map(JoinHandle::join);
    }
}

impl MessageCounter {
    fn count_all(&self, mut pipe: Connection) {
        while !self.should_stop.load(Ordering::Relaxed) {
            match pipe.recv_timeout(STOP_POLL_INTERVAL) {
                Ok(Some(Event::Message(message))) => self.count(message.address()),
                Ok(_) => {}
                Err(error) => return *self.layer.lock() = Err(error),
            }
        }
    }

    /// Counts a message at the centre of the region that it was sent to, or, if it has no region,
    /// at the centre of the first of its routing cells that overlaps the summarised region. A
    /// message outside the summarised region is ignored.
    fn count(&self, address: Address<'_>) {
        let (map, space) = (&self.map, self.map.region().space());
        if address.region_bytes().is_empty() {
            if let Some(cell) = address.cells().find(|&cell| self.routing_cells.contains(cell)) {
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

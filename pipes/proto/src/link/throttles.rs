//! The limits that a peer router has put on single senders, because it is holding their messages.

use foldhash::HashMap;

use crate::{Because, Closure, FederateId, Reason};

/// The most senders that a peer may throttle at once.
const MAX_THROTTLED: usize = 1 << 20;

#[derive(Debug, Default)]
pub(super) struct Throttles {
    /// How many more bytes of each throttled sender's reliable messages may be queued. A run is
    /// never split to fit, so an allowance can become negative.
    allowances: HashMap<FederateId, i64>,
    /// How many `Throttle` and `Unthrottle` frames have arrived.
    changes: u64,
}

impl Throttles {
    pub(super) fn is_empty(&self) -> bool {
        self.allowances.is_empty()
    }

    pub(super) fn changes(&self) -> u64 {
        self.changes
    }

    /// Adds to a sender's allowance, which starts at zero if the sender was not throttled.
    pub(super) fn allow(&mut self, sender: FederateId, bytes: u64) -> Result<(), Closure> {
        let allowance = self.allowances.entry(sender).or_default();
        *allowance = allowance.saturating_add_unsigned(bytes);
        self.changes += 1;
        if self.allowances.len() > MAX_THROTTLED {
            return Err(Reason::Limit.because(format!("over {MAX_THROTTLED} throttled senders")));
        }
        Ok(())
    }

    pub(super) fn lift(&mut self, sender: FederateId) {
        self.allowances.remove(&sender);
        self.changes += 1;
    }

    #[inline]
    pub(super) fn blocks(&self, sender: FederateId) -> bool {
        !self.is_empty() && self.allowances.get(&sender).is_some_and(|&bytes| bytes <= 0)
    }

    #[inline]
    pub(super) fn spend(&mut self, sender: FederateId, bytes: usize) {
        if !self.is_empty()
            && let Some(allowance) = self.allowances.get_mut(&sender)
        {
            *allowance -= bytes as i64;
        }
    }
}

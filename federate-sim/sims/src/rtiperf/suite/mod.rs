//! The rtiperf suite. It repeats a published comparison of a tree of routers with a mesh (Davis et
//! al., *Joint Experimentation on Scalable Parallel Processors*, 2005), and adds tests of a lone
//! pair, of latency at a fixed rate, and of broadcast.
//!
//! | Module | Job |
//! |---|---|
//! | `plan` | The parts of the suite, and the trials in each |
//! | `layout` | The networks, and the routers that the federates attach to |
//! | `measure` | Measures one part on its two networks |
//! | `results` | The statistics, which are also the JSON output |
//! | `tables` | The results as sentences and tables, for the terminal and the page |
//! | `page`, `plots` | The HTML report and its charts |

mod layout;
mod measure;
mod page;
mod plan;
mod plots;
mod results;
mod tables;

use std::num::NonZeroU32;
use std::time::Duration;

use anyhow::{Context, Result};

pub use self::plan::Part;
use self::plan::PartPlan;
pub use self::results::SuiteResults;
use crate::Environment;

/// The settings of one run of the suite. A setting that is `None` takes each part's own default.
#[derive(Clone, Debug)]
pub struct Suite {
    /// The parts to run. The default is all of them.
    pub parts: Option<Vec<Part>>,
    /// The payload sizes, in bytes. [`Part::FixedRate`] ignores them, and always sends 1,024 bytes.
    pub sizes: Option<Vec<usize>>,
    /// The messages per second that each pair sends in [`Part::FixedRate`].
    pub rates: Vec<NonZeroU32>,
    /// How many pairs run concurrently. [`Part::LonePair`] and [`Part::Broadcast`] always have one
    /// sender.
    pub pairs: Option<u16>,
    /// How many times each payload size or rate is measured on each network.
    pub rounds: u16,
    /// How many round trips each pair times in a round.
    pub exchanges: Option<u32>,
    /// How long a round lasts, for floods and fixed rates.
    pub round_time: Option<Duration>,
    /// How long to wait for a router, and for a message before it counts as lost.
    pub timeout: Option<Duration>,
}

impl Suite {
    /// Measures each part in turn, on networks that are started for that part.
    pub fn measure(&self, environment: &dyn Environment) -> Result<SuiteResults> {
        let plans = PartPlan::of_suite(self);
        let progress = environment.start_progress(plans.iter().map(PartPlan::steps).sum(), None)?;
        let parts = plans.iter().map(|plan| {
            measure::run(plan, environment, &progress)
                .with_context(|| format!("cannot measure {}", plan.part))
        });
        Ok(SuiteResults::new(parts.collect::<Result<_>>()?))
    }
}

//! Turns the network's problems into sentences.

use super::{FederateHealth, Health, LinkHealth, RouterHealth, SlowFederateHealth, units};
use crate::output::{counted, listed};

/// The most slow federates that get an alert of their own. The tables list the others.
const MAX_SLOW_FEDERATE_ALERTS: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Severity {
    Fault,
    Warning,
}

#[derive(Debug)]
pub(crate) struct Alert<'a> {
    pub(crate) severity: Severity,
    /// The name of the router, or the names of the link's two ends, that the alert is about.
    pub(crate) about: &'a [String],
    pub(crate) headline: String,
    pub(crate) detail: String,
    /// A command that deals with the problem. It completes the last sentence of `detail`.
    pub(crate) command: Option<String>,
}

impl Health {
    /// Returns a summary such as `1 router is silent and 2 links are down`, or `None` if nothing
    /// has failed.
    pub(crate) fn failure(&self) -> Option<String> {
        let clause = |count: usize, noun, state| {
            let verb = if count == 1 { "is" } else { "are" };
            (count > 0).then(|| format!("{} {verb} {state}", counted(count, noun)))
        };
        let silent = clause(self.silent_routers().count(), "router", "silent");
        let down = clause(self.down_links().count(), "link", "down");
        silent.into_iter().chain(down).reduce(|silent, down| format!("{silent} and {down}"))
    }

    /// Returns the alerts, most severe first. The down links of a router that did not answer the
    /// poll get no alerts of their own. `file` stands for the topology file in commands.
    pub(crate) fn alerts(&self, file: &str) -> Vec<Alert<'_>> {
        let mut silent: Vec<_> = self.silent_routers().collect();
        silent.sort_by_key(|router| std::cmp::Reverse(router.cuts_off.len()));
        let down = self.down_links().filter(|link| !link.has_silent_end);
        let strained = self.links.iter().filter(|link| link.is_strained);
        let dropping = self.routers.iter().filter_map(federate_drops_alert);
        let routers = silent.into_iter().map(silent_router_alert);
        let faults = routers.chain(down.map(down_link_alert));
        let slowest = self.slow_federates().into_iter().take(MAX_SLOW_FEDERATE_ALERTS);
        faults
            .chain(slowest.map(|federate| slow_federate_alert(federate, file)))
            .chain(self.routers.iter().filter_map(queue_memory_alert))
            .chain(self.routers.iter().filter_map(filling_queues_alert))
            .chain(strained.map(strained_link_alert))
            .chain(dropping)
            .chain(self.routers.iter().filter_map(widened_interest_alert))
            .collect()
    }
}

impl RouterHealth {
    /// For a router that did not answer the poll, returns text that says how its loss affects the
    /// other routers.
    pub(crate) fn consequence(&self) -> String {
        const HYPERCUBE_BROKEN: &str = "The hypercube's routes through it are broken.";
        let cut = counted(self.cuts_off.len(), "router");
        let cut = format!("Its loss cuts off {cut}: {}.", listed(&self.cuts_off));
        match (self.cuts_off.is_empty(), self.breaks_hypercube) {
            _ if self.is_linked => "Its peers still have links to it.".to_owned(),
            (true, false) => "Its loss cuts off no router that answers.".to_owned(),
            (true, true) => HYPERCUBE_BROKEN.to_owned(),
            (false, false) => cut,
            (false, true) => format!("{cut} {HYPERCUBE_BROKEN}"),
        }
    }
}

fn silent_router_alert(router: &RouterHealth) -> Alert<'_> {
    let fault = router.fault.as_deref().unwrap_or_default();
    Alert {
        severity: Severity::Fault,
        about: std::slice::from_ref(&router.name),
        headline: format!("{} is silent", router.name),
        detail: format!("{fault}. {}", router.consequence()),
        command: None,
    }
}

fn down_link_alert(link: &LinkHealth) -> Alert<'_> {
    Alert {
        severity: Severity::Fault,
        about: &link.ends,
        headline: format!("{} is down", link.title()),
        detail: format!("{}.", link.fault.as_deref().unwrap_or_default()),
        command: None,
    }
}

fn strained_link_alert(link: &LinkHealth) -> Alert<'_> {
    let queued = units::bytes(link.backlog.queued());
    let dropped = units::rate(link.backlog.dropped_per_s);
    Alert {
        severity: Severity::Warning,
        about: &link.ends,
        headline: format!("{} is strained", link.title()),
        detail: format!("{queued} queued, {dropped} dropped."),
        command: None,
    }
}

fn slow_federate_alert<'a>(federate: &'a SlowFederateHealth, file: &str) -> Alert<'a> {
    let (senders, lag) = (federate.sender_list(), federate.lag());
    Alert {
        severity: Severity::Warning,
        about: std::slice::from_ref(&federate.router),
        headline: format!("{} on {} is slow", federate.name, federate.router),
        detail: format!("it has kept {senders} waiting for {lag}. To cut it off:"),
        command: Some(federate.evict_command(file)),
    }
}

fn queue_memory_alert(router: &RouterHealth) -> Option<Alert<'_>> {
    let memory = router.queue_memory().filter(|_| router.is_near_memory_limit())?;
    Some(Alert {
        severity: Severity::Warning,
        about: std::slice::from_ref(&router.name),
        headline: format!("{} is near its memory limit", router.name),
        detail: format!(
            "its queues use {memory}. At the limit it drops best-effort messages, and then cuts \
             off federates."
        ),
        command: None,
    })
}

fn widened_interest_alert(router: &RouterHealth) -> Option<Alert<'_>> {
    (!router.widened.is_empty()).then(|| Alert {
        severity: Severity::Warning,
        about: std::slice::from_ref(&router.name),
        headline: format!("{} has widened its interest", router.name),
        detail: format!(
            "it asks {} for every topic, because the subscriptions together exceed the interest \
             limit.",
            listed(&router.widened)
        ),
        command: None,
    })
}

/// Warns of federates that are about to become slow. For an older router, which lists no slow
/// federates, this is the only warning.
fn filling_queues_alert(router: &RouterHealth) -> Option<Alert<'_>> {
    let is_slow = |federate: &FederateHealth| {
        router.slow_federates.iter().any(|slow| slow.name == federate.name)
    };
    let names =
        federates_where(router, |federate| federate.is_queue_filling && !is_slow(federate))?;
    Some(Alert {
        severity: Severity::Warning,
        about: std::slice::from_ref(&router.name),
        headline: format!("{} has {}", router.name, counted(names.len(), "filling queue")),
        detail: format!("reliable senders may have to wait for {}.", listed(&names)),
        command: None,
    })
}

fn federate_drops_alert(router: &RouterHealth) -> Option<Alert<'_>> {
    let names = federates_where(router, |federate| federate.backlog.is_dropping())?;
    Some(Alert {
        severity: Severity::Warning,
        about: std::slice::from_ref(&router.name),
        headline: format!("Federates on {} lose messages", router.name),
        detail: format!("they are dropped on the way to or from {}.", listed(&names)),
        command: None,
    })
}

/// Returns the names of the router's federates that match, or `None` if none does.
fn federates_where(
    router: &RouterHealth,
    predicate: impl Fn(&FederateHealth) -> bool,
) -> Option<Vec<&str>> {
    let found = router.federates.iter().filter(|federate| predicate(federate));
    let names: Vec<_> = found.map(|federate| federate.name.as_str()).collect();
    (!names.is_empty()).then_some(names)
}

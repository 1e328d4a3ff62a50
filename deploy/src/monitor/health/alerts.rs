//! Turns the network's problems into sentences.

use super::{FederateHealth, Health, LinkHealth, RouterHealth, units};
use crate::output::{counted, listed};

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
    /// poll get no alerts of their own.
    pub(crate) fn alerts(&self) -> Vec<Alert<'_>> {
        let mut silent: Vec<_> = self.silent_routers().collect();
        silent.sort_by_key(|router| std::cmp::Reverse(router.cuts_off.len()));
        let down = self.down_links().filter(|link| !link.has_silent_end);
        let strained = self.links.iter().filter(|link| link.is_strained);
        let dropping = self.routers.iter().filter_map(federate_drops_alert);
        let routers = silent.into_iter().map(silent_router_alert);
        let faults = routers.chain(down.map(down_link_alert));
        let slow = self.routers.iter().filter_map(slow_federates_alert);
        faults.chain(slow).chain(strained.map(strained_link_alert)).chain(dropping).collect()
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
    }
}

fn down_link_alert(link: &LinkHealth) -> Alert<'_> {
    Alert {
        severity: Severity::Fault,
        about: &link.ends,
        headline: format!("{} is down", link.title()),
        detail: format!("{}.", link.fault.as_deref().unwrap_or_default()),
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
    }
}

fn slow_federates_alert(router: &RouterHealth) -> Option<Alert<'_>> {
    let names = federates_where(router, |federate| federate.is_slow)?;
    Some(Alert {
        severity: Severity::Warning,
        about: std::slice::from_ref(&router.name),
        headline: format!("{} has {}", router.name, counted(names.len(), "slow federate")),
        detail: format!("reliable senders may have to wait for {}.", listed(&names)),
    })
}

fn federate_drops_alert(router: &RouterHealth) -> Option<Alert<'_>> {
    let names = federates_where(router, |federate| federate.backlog.is_dropping())?;
    Some(Alert {
        severity: Severity::Warning,
        about: std::slice::from_ref(&router.name),
        headline: format!("{} drops federates' messages", router.name),
        detail: format!("to or from {}.", listed(&names)),
    })
}

/// Returns the names of the router's federates that match, or `None` if none does.
fn federates_where(
    router: &RouterHealth,
    predicate: fn(&FederateHealth) -> bool,
) -> Option<Vec<&str>> {
    let found = router.federates.iter().filter(|federate| predicate(federate));
    let names: Vec<_> = found.map(|federate| federate.name.as_str()).collect();
    (!names.is_empty()).then_some(names)
}

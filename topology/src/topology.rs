//! A proven network, and the questions that can be asked of it.

use std::collections::BTreeSet;
use std::path::Path;

use fedmesh_interest::ObjectClass;
use fedmesh_pipes::{Limits, Space};
use fedmesh_router::Plan;

use crate::compile::compile;
use crate::declarations::Declared;
use crate::error::{Error, Fault};
use crate::federate::{self, Federate};
use crate::links::Link;
use crate::proof::{Proof, Reach};
use crate::roster::{Roster, RouterId};
use crate::router::Router;
use crate::security::{self, CertificateDir};
use crate::shape::Shape;
use crate::trace::Trace;
use crate::wiring::Wiring;
use crate::{capacity, dialling, limits, name, outage, reader, shape, standby, text};

/// A federation's network of routers, proven to deliver each message exactly once.
#[derive(Clone, Debug)]
pub struct Topology {
    file_name: String,
    text: String,
    name: String,
    limits: Limits,
    certificates: Option<CertificateDir>,
    declared: Declared,
    roster: Roster,
    federates: Vec<Federate>,
    shapes: Vec<Shape<'static>>,
    wiring: Wiring,
    reach: Reach,
}

/// The way that a message takes from one federate to another.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Route {
    /// The network links that it crosses, both federates' included.
    pub links: usize,
    /// The routers that it passes, in order.
    pub path: Vec<String>,
}

/// A router whose loss would split the network.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct WeakPoint<'a> {
    /// The router.
    pub router: &'a Router,
    /// Those that would no longer be joined to the largest part of the network.
    pub cuts_off: Vec<&'a Router>,
    /// Whether fixed routes between other members of a hypercube would break.
    pub relays_in_hypercube: bool,
}

/// The size of a network.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Facts {
    /// The number of router processes.
    pub routers: usize,
    /// The number of router objects in all of them.
    pub objects: usize,
    /// The number of connections between them.
    pub network_links: usize,
    /// A route with as many links as any.
    pub longest_route: Route,
}

impl Topology {
    /// Reads and proves a file, in any encoding that editors commonly save.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        let file_name = path.as_ref().display().to_string();
        let text = text::load(path.as_ref()).map_err(|fault| fault.about_file(&file_name))?;
        Self::parse(&text, path)
    }

    /// Reads and proves a file's text. Errors name `path`, and the text's paths are relative to it.
    pub fn parse(text: &str, path: impl AsRef<Path>) -> Result<Self, Error> {
        let file_name = &path.as_ref().display().to_string();
        let text = text::clean(text).map_err(|fault| fault.about_file(file_name))?;
        Self::build(&text, path.as_ref()).map_err(|fault| fault.in_file(file_name, &text))
    }

    fn build<'a>(text: &'a str, path: &Path) -> Result<Self, Fault<'a>> {
        let file = reader::read(text)?;
        name::check(file.name, file.name)?;
        let limits = limits::resolve(&file.limits)?;
        let declared = Declared::resolve(&file)?;
        let (roster, places) = Roster::resolve(&file)?;
        let mut shapes = shape::resolve_all(&file.network, &roster)?;
        standby::adopt_loose_ones(&mut shapes, roster.len());
        capacity::check_links(&shapes, &roster, &limits)?;
        capacity::check_bandwidth(&shapes, &limits)?;
        let certificates = file.certificate_dir().map(|dir| CertificateDir::beside(path, dir));
        if certificates.is_some() {
            security::check(&shapes, &roster, &places)?;
        }
        let federates = federate::resolve_all(&file, &roster, certificates.as_ref())?;
        let wiring = compile(&shapes, &roster, None);
        dialling::check(&wiring, &shapes, &roster, &places)?;
        let proof = Proof { wiring: &wiring, shapes: &shapes, roster: &roster, places: &places };
        let reach = proof.run()?;
        let (file_name, name) = (path.display().to_string(), file.name.to_owned());
        let shapes = shapes.into_iter().map(Shape::without_place).collect();
        let text = text.to_owned();
        Ok(Self {
            file_name,
            text,
            name,
            limits,
            certificates,
            declared,
            roster,
            federates,
            shapes,
            wiring,
            reach,
        })
    }

    /// The text that it was read from, which [`parse`](Self::parse) takes again.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The federation's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The federation's limits.
    pub fn limits(&self) -> Limits {
        self.limits
    }

    /// The routing spaces, in file order.
    pub fn spaces(&self) -> &[Space] {
        &self.declared.spaces
    }

    /// The classes of objects and then those of interactions, in file order.
    pub fn classes(&self) -> &[ObjectClass] {
        &self.declared.classes
    }

    /// Where the certificates are, if the federation is secured.
    pub fn certificates(&self) -> Option<&CertificateDir> {
        self.certificates.as_ref()
    }

    /// Every router, in file order. There is always at least one.
    pub fn routers(&self) -> &[Router] {
        self.roster.routers()
    }

    /// The federates that are launched with the routers, in file order.
    pub fn federates(&self) -> &[Federate] {
        &self.federates
    }

    /// The router with this name.
    pub fn router(&self, name: &str) -> Result<&Router, Error> {
        Ok(&self.roster[self.find(name)?])
    }

    /// Everything that the router with this name needs to run.
    pub fn plan(&self, name: &str) -> Result<Plan, Error> {
        Ok(self.plan_from(&self.wiring, self.find(name)?))
    }

    /// The plan to [reload](fedmesh_router::Server::reload) into a router that runs `running`.
    /// It routes as [`plan`](Self::plan)'s does, and leaves each link that stays where it is.
    #[doc(hidden)]
    pub fn plan_after(&self, running: &Plan) -> Result<Plan, Error> {
        let id = self.find(&running.name)?;
        Ok(self.plan_from(&compile(&self.shapes, &self.roster, Some((id, running))), id))
    }

    fn plan_from(&self, wiring: &Wiring, id: RouterId) -> Plan {
        let name = self.roster[id].name();
        let mut plan = Plan::new(&self.name, name);
        plan.bind = self.roster[id].bind().to_owned();
        plan.port = self.roster[id].port();
        plan.limits = self.limits;
        plan.declarations = self.declared.encoded.clone();
        plan.identity = self.certificates().map(|dir| dir.identity(name));
        wiring.fill(&mut plan, id, &self.roster);
        plan
    }

    /// The route from a federate on the router `from` to one on the router `to`.
    pub fn route(&self, from: &str, to: &str) -> Result<Route, Error> {
        let (origin, target) = (self.find(from)?, self.find(to)?);
        let trace = Trace::follow(&self.wiring, origin);
        if let Some(arrival) = trace.arrival_at(target) {
            return Ok(self.route_along(&trace.routers_to(arrival)));
        }
        let help = if self.reach.delivers[target][origin] {
            format!("a one-way Link lies between them: messages go only from {to} to {from}")
        } else {
            "one-way Links lie between them, and neither hears the other".to_owned()
        };
        Err(Fault::new(format!("no route leads from {from} to {to}"), help)
            .about_file(&self.file_name))
    }

    /// The size of the network.
    pub fn facts(&self) -> Facts {
        Facts {
            routers: self.roster.len(),
            objects: self.wiring.objects.len(),
            network_links: self.wiring.network_links(),
            longest_route: self.route_along(&self.reach.longest_path),
        }
    }

    /// The routers whose loss would part any two others, even after children have moved to their
    /// standby. Those that cut off the most come first.
    pub fn weak_points(&self) -> Vec<WeakPoint<'_>> {
        let is_relay = outage::is_relay(&self.shapes, self.roster.len());
        let weak_point = |lost: RouterId| {
            let cut_off = outage::cut_off_by(|id| id == lost, &self.shapes, self.roster.len());
            let cuts_off: Vec<_> = cut_off.into_iter().map(|id| &self.roster[id]).collect();
            (is_relay[lost] || !cuts_off.is_empty()).then(|| WeakPoint {
                router: &self.roster[lost],
                cuts_off,
                relays_in_hypercube: is_relay[lost],
            })
        };
        let mut points: Vec<_> = (0..self.roster.len()).filter_map(weak_point).collect();
        points.sort_by_key(|point| std::cmp::Reverse(point.cuts_off.len()));
        points
    }

    /// What the loss of several routers at once does, with an entry for each of them in file
    /// order. A router that is cut off stands under every lost one between it and the largest part.
    #[doc(hidden)]
    pub fn losses(&self, is_lost: impl Fn(&Router) -> bool) -> Vec<WeakPoint<'_>> {
        let is_lost: Vec<_> = self.routers().iter().map(is_lost).collect();
        let is_relay = outage::is_relay(&self.shapes, self.roster.len());
        let blame = outage::blame(&is_lost, &self.shapes, &self.links());
        let loss = |(lost, cut_off): (RouterId, Vec<RouterId>)| WeakPoint {
            router: &self.roster[lost],
            cuts_off: cut_off.into_iter().map(|id| &self.roster[id]).collect(),
            relays_in_hypercube: is_relay[lost],
        };
        blame.into_iter().enumerate().filter(|&(id, _)| is_lost[id]).map(loss).collect()
    }

    /// Each pair of routers that a shape joins directly, in the order of the file's shapes.
    pub fn links(&self) -> Vec<Link> {
        Link::all(&self.wiring)
    }

    /// The pairs of routers where messages go from the first to the second, and none come back.
    #[doc(hidden)]
    pub fn one_way_pairs(&self) -> impl Iterator<Item = (&Router, &Router)> {
        let delivers = &self.reach.delivers;
        self.pairs(move |a, b| delivers[a][b] && !delivers[b][a])
    }

    /// The pairs of routers where neither hears the other, each once.
    #[doc(hidden)]
    pub fn unreachable_pairs(&self) -> impl Iterator<Item = (&Router, &Router)> {
        let delivers = &self.reach.delivers;
        self.pairs(move |a, b| a < b && !delivers[a][b] && !delivers[b][a])
    }

    /// The pairs of routers where the first has a host of its own and dials the second, which is on
    /// loopback. That works only if they share a machine, or through a tunnel.
    #[doc(hidden)]
    pub fn loopback_dials(&self) -> impl Iterator<Item = (&Router, &Router)> {
        let is_on_loopback = |id: RouterId| self.roster[id].host.is_loopback();
        let dials = self.wiring.dials().map(|dial| (dial.from, dial.to));
        let doubtful: BTreeSet<_> =
            dials.filter(|&(from, to)| !is_on_loopback(from) && is_on_loopback(to)).collect();
        doubtful.into_iter().map(|(from, to)| (&self.roster[from], &self.roster[to]))
    }

    fn pairs(
        &self,
        wanted: impl Fn(RouterId, RouterId) -> bool,
    ) -> impl Iterator<Item = (&Router, &Router)> {
        let count = self.roster.len();
        let all = (0..count).flat_map(move |a| (0..count).map(move |b| (a, b)));
        all.filter(move |&(a, b)| wanted(a, b)).map(|(a, b)| (&self.roster[a], &self.roster[b]))
    }

    fn find(&self, name: &str) -> Result<RouterId, Error> {
        self.roster.find(name).map_err(|fault| fault.about_file(&self.file_name))
    }

    fn route_along(&self, routers: &[RouterId]) -> Route {
        let path = routers.iter().map(|&id| self.roster[id].name().to_owned()).collect();
        Route { links: routers.len() + 1, path }
    }
}

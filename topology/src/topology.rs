//! [`Topology`], which parses, resolves, compiles and verifies a file, and answers queries about
//! the result.

use std::collections::BTreeSet;
use std::path::Path;

use fedmesh_interest::ObjectClass;
use fedmesh_pipes::{Limits, Space};
use fedmesh_router::Plan;

use crate::compile::compile;
use crate::compile::links::Link;
use crate::compile::wiring::Wiring;
use crate::error::{Error, SourceError};
use crate::model::declarations::Schema;
use crate::model::federate::{self, Federate};
use crate::model::router::Router;
use crate::model::router_table::{RouterId, RouterTable};
use crate::model::security::{self, CertificateDir};
use crate::model::shape::Shape;
use crate::model::{capacity, limits, shape, standby};
use crate::parse::{encoding, name, reader};
use crate::verify::proof::{Proof, Reachability};
use crate::verify::trace::Trace;
use crate::verify::{dialling, outage};

/// A federation's network of routers, proven to deliver each message exactly once to every router
/// that two-way links connect to the sender, and at most once to any other.
#[derive(Clone, Debug)]
pub struct Topology {
    file_name: String,
    text: String,
    name: String,
    limits: Limits,
    certificates: Option<CertificateDir>,
    schema: Schema,
    router_table: RouterTable,
    federates: Vec<Federate>,
    shapes: Vec<Shape<'static>>,
    wiring: Wiring,
    reachability: Reachability,
}

/// The route that a message takes from one federate to another.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Route {
    /// The number of network links that the message crosses, including the links of both federates.
    pub links: usize,
    /// The names of the routers that the message passes through, in order.
    pub path: Vec<String>,
}

/// A router, and the effect of its loss on messages between other routers.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct WeakPoint<'a> {
    /// The router that is lost.
    pub router: &'a Router,
    /// The routers that would be cut off from the largest remaining part of the network.
    pub cuts_off: Vec<&'a Router>,
    /// True if the router relays between other members of a hypercube, whose fixed routes would
    /// break.
    pub relays_in_hypercube: bool,
}

/// The size of a network.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Facts {
    /// The number of router processes.
    pub routers: usize,
    /// The total number of router objects in all routers.
    pub objects: usize,
    /// The number of connections between routers, not counting those to standby parents. Two linked
    /// members of a mesh or a hypercube have one connection for each direction.
    pub network_links: usize,
    /// A route with the greatest number of links.
    pub longest_route: Route,
}

impl Topology {
    /// Reads and verifies a topology file. It may be in UTF-8, UTF-16 or Windows-1252.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        let file_name = path.as_ref().display().to_string();
        let text = encoding::load(path.as_ref()).map_err(|fault| fault.about_file(&file_name))?;
        Self::parse(&text, path)
    }

    /// Parses and verifies the text of a topology file. `path` appears in errors, and relative
    /// paths in the text are resolved against its directory.
    pub fn parse(text: &str, path: impl AsRef<Path>) -> Result<Self, Error> {
        let file_name = &path.as_ref().display().to_string();
        let text = encoding::normalize(text).map_err(|fault| fault.about_file(file_name))?;
        Self::build(&text, path.as_ref()).map_err(|fault| fault.in_file(file_name, &text))
    }

    fn build<'a>(text: &'a str, path: &Path) -> Result<Self, SourceError<'a>> {
        let file = reader::read(text)?;
        name::check(file.name, file.name)?;
        let limits = limits::resolve(&file.limits)?;
        let schema = Schema::resolve(&file)?;
        let (router_table, spans) = RouterTable::resolve(&file)?;
        let mut shapes = shape::resolve_all(&file.network, &router_table)?;
        standby::attach_unconnected(&mut shapes, router_table.len());
        capacity::check_links(&shapes, &router_table, &limits)?;
        capacity::check_bandwidth(&shapes, &limits)?;
        let certificates = file.certificate_dir().map(|dir| CertificateDir::beside(path, dir));
        if certificates.is_some() {
            security::check(&shapes, &router_table, &spans)?;
        }
        let federates = federate::resolve_all(&file, &router_table, certificates.as_ref())?;
        let wiring = compile(&shapes, &router_table, None);
        dialling::check(&wiring, &shapes, &router_table, &spans)?;
        let proof =
            Proof { wiring: &wiring, shapes: &shapes, router_table: &router_table, spans: &spans };
        let reachability = proof.run()?;
        let (file_name, name) = (path.display().to_string(), file.name.to_owned());
        let shapes = shapes.into_iter().map(Shape::without_span).collect();
        let text = text.to_owned();
        Ok(Self {
            file_name,
            text,
            name,
            limits,
            certificates,
            schema,
            router_table,
            federates,
            shapes,
            wiring,
            reachability,
        })
    }

    /// Returns the file's text, which can be passed to [`parse`](Self::parse) again.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Returns the federation's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Returns the federation's limits.
    pub fn limits(&self) -> Limits {
        self.limits
    }

    /// Returns the routing spaces, in file order.
    pub fn spaces(&self) -> &[Space] {
        &self.schema.spaces
    }

    /// Returns the object classes and then the interaction classes, each in file order.
    pub fn classes(&self) -> &[ObjectClass] {
        &self.schema.classes
    }

    /// Returns the certificate directory, if the federation is secured.
    pub fn certificates(&self) -> Option<&CertificateDir> {
        self.certificates.as_ref()
    }

    /// Returns every router, in file order. There is always at least one.
    pub fn routers(&self) -> &[Router] {
        self.router_table.routers()
    }

    /// Returns the federates that are launched with the routers, in file order.
    pub fn federates(&self) -> &[Federate] {
        &self.federates
    }

    /// Returns the router with this name. Fails if there is none.
    pub fn router(&self, name: &str) -> Result<&Router, Error> {
        Ok(&self.router_table[self.find(name)?])
    }

    /// Returns the plan of the router with this name: everything that the router needs to run.
    pub fn plan(&self, name: &str) -> Result<Plan, Error> {
        Ok(self.plan_from(&self.wiring, self.find(name)?))
    }

    /// Returns the plan to [reload](fedmesh_router::Server::reload) into a router whose current
    /// plan is `running`. It routes messages like the result of [`plan`](Self::plan), but where
    /// possible keeps each surviving link on its current router object, so that the link is not
    /// broken.
    ///
    /// Used by the `fedmesh` program and the fault simulator.
    #[doc(hidden)]
    pub fn plan_after(&self, running: &Plan) -> Result<Plan, Error> {
        let id = self.find(&running.name)?;
        Ok(self.plan_from(&compile(&self.shapes, &self.router_table, Some((id, running))), id))
    }

    fn plan_from(&self, wiring: &Wiring, id: RouterId) -> Plan {
        let name = self.router_table[id].name();
        let mut plan = Plan::new(&self.name, name);
        plan.bind = self.router_table[id].bind().to_owned();
        plan.port = self.router_table[id].port();
        plan.limits = self.limits;
        plan.declarations = self.schema.encoded.clone();
        plan.identity = self.certificates().map(|dir| dir.identity(name));
        wiring.fill_plan(&mut plan, id, &self.router_table);
        plan
    }

    /// Returns the route from a federate on the router `from` to a federate on the router `to`.
    /// Fails if either router is unknown, or if one-way links leave no route.
    pub fn route(&self, from: &str, to: &str) -> Result<Route, Error> {
        let (origin, target) = (self.find(from)?, self.find(to)?);
        let trace = Trace::follow(&self.wiring, origin);
        if let Some(arrival) = trace.arrival_at(target) {
            return Ok(self.route_along(&trace.routers_to(arrival)));
        }
        let help = if self.reachability.delivers[target][origin] {
            format!("a one-way Link lies between them: messages go only from {to} to {from}")
        } else {
            "one-way Links lie between them, and neither hears the other".to_owned()
        };
        Err(SourceError::new(format!("no route leads from {from} to {to}"), help)
            .about_file(&self.file_name))
    }

    /// Returns the size of the network.
    pub fn facts(&self) -> Facts {
        Facts {
            routers: self.router_table.len(),
            objects: self.wiring.objects.len(),
            network_links: self.wiring.network_links(),
            longest_route: self.route_along(&self.reachability.longest_path),
        }
    }

    /// Returns the routers whose loss would disconnect two other routers, even after children have
    /// failed over to their standby parent. They include every member of a hypercube of four or
    /// more, whose routes are fixed. The routers that cut off the most come first.
    pub fn weak_points(&self) -> Vec<WeakPoint<'_>> {
        let is_relay = outage::is_relay(&self.shapes, self.router_table.len());
        let weak_point = |lost: RouterId| {
            let cut_off =
                outage::cut_off_by(|id| id == lost, &self.shapes, self.router_table.len());
            let cuts_off: Vec<_> = cut_off.into_iter().map(|id| &self.router_table[id]).collect();
            (is_relay[lost] || !cuts_off.is_empty()).then(|| WeakPoint {
                router: &self.router_table[lost],
                cuts_off,
                relays_in_hypercube: is_relay[lost],
            })
        };
        let mut points: Vec<_> = (0..self.router_table.len()).filter_map(weak_point).collect();
        points.sort_by_key(|point| std::cmp::Reverse(point.cuts_off.len()));
        points
    }

    /// Returns the effect of losing several routers at once, with one entry per lost router in file
    /// order. A cut-off router is listed under every lost router on its path to the largest
    /// remaining part.
    ///
    /// Used by the `fedmesh` program to report a federation's health.
    #[doc(hidden)]
    pub fn losses(&self, is_lost: impl Fn(&Router) -> bool) -> Vec<WeakPoint<'_>> {
        let is_lost: Vec<_> = self.routers().iter().map(is_lost).collect();
        let is_relay = outage::is_relay(&self.shapes, self.router_table.len());
        let blame = outage::blame(&is_lost, &self.shapes, &self.links());
        let loss = |(lost, cut_off): (RouterId, Vec<RouterId>)| WeakPoint {
            router: &self.router_table[lost],
            cuts_off: cut_off.into_iter().map(|id| &self.router_table[id]).collect(),
            relays_in_hypercube: is_relay[lost],
        };
        blame.into_iter().enumerate().filter(|&(id, _)| is_lost[id]).map(loss).collect()
    }

    /// Returns each pair of directly linked routers, in the order of the file's shapes.
    pub fn links(&self) -> Vec<Link> {
        Link::all(&self.wiring)
    }

    /// Returns the pairs of routers for which messages go from the first to the second but not
    /// back.
    ///
    /// Used by `fedmesh check`.
    #[doc(hidden)]
    pub fn one_way_pairs(&self) -> impl Iterator<Item = (&Router, &Router)> {
        let delivers = &self.reachability.delivers;
        self.pairs(move |a, b| delivers[a][b] && !delivers[b][a])
    }

    /// Returns the pairs of routers between which no messages go in either direction. Each pair
    /// appears in only one order.
    ///
    /// Used by `fedmesh check` and the dashboard.
    #[doc(hidden)]
    pub fn unreachable_pairs(&self) -> impl Iterator<Item = (&Router, &Router)> {
        let delivers = &self.reachability.delivers;
        self.pairs(move |a, b| a < b && !delivers[a][b] && !delivers[b][a])
    }

    /// Returns the pairs of routers in which the first is not on loopback and dials the second,
    /// which is. Such a link works only if both routers share a machine, or through a tunnel.
    ///
    /// Used by `fedmesh check` for a warning.
    #[doc(hidden)]
    pub fn loopback_dials(&self) -> impl Iterator<Item = (&Router, &Router)> {
        let is_on_loopback = |id: RouterId| self.router_table[id].host.is_loopback();
        let dials = self.wiring.dials().map(|dial| (dial.from, dial.to));
        let suspect: BTreeSet<_> =
            dials.filter(|&(from, to)| !is_on_loopback(from) && is_on_loopback(to)).collect();
        suspect.into_iter().map(|(from, to)| (&self.router_table[from], &self.router_table[to]))
    }

    fn pairs(
        &self,
        wanted: impl Fn(RouterId, RouterId) -> bool,
    ) -> impl Iterator<Item = (&Router, &Router)> {
        let count = self.router_table.len();
        let all = (0..count).flat_map(move |a| (0..count).map(move |b| (a, b)));
        all.filter(move |&(a, b)| wanted(a, b))
            .map(|(a, b)| (&self.router_table[a], &self.router_table[b]))
    }

    fn find(&self, name: &str) -> Result<RouterId, Error> {
        self.router_table.find(name).map_err(|fault| fault.about_file(&self.file_name))
    }

    fn route_along(&self, routers: &[RouterId]) -> Route {
        let path = routers.iter().map(|&id| self.router_table[id].name().to_owned()).collect();
        Route { links: routers.len() + 1, path }
    }
}

//! Generates topology files with randomly nested shapes of every kind. The fault simulator includes
//! this file too, so it may depend only on `fastrand`.

use fastrand::Rng;

/// A valid network on loopback, in which every router reaches every other.
pub(crate) struct Nesting {
    /// The routers' names.
    pub(crate) routers: Vec<String>,
    /// The entries of `network`, as RON, in random order.
    pub(crate) shapes: Vec<String>,
}

impl Nesting {
    /// Generates a network of 1 to `max_shapes` shapes, each of which adds one to seven routers.
    ///
    /// Each shape contains exactly one earlier router, in any role, so the shapes are connected
    /// without cycles.
    pub(crate) fn random(seed: u64, max_shapes: usize) -> Self {
        Self::grown(seed, Rng::with_seed(!seed).usize(1..=max_shapes), false)
    }

    /// Generates a network of exactly `shapes` shapes. With the same seed, a network of more shapes
    /// contains every network of fewer. If `has_standbys` is true, trees may have a standby parent.
    pub(crate) fn grown(seed: u64, shapes: usize, has_standbys: bool) -> Self {
        let mut rng = Rng::with_seed(seed);
        let mut nesting = Self { routers: vec!["r0".to_owned()], shapes: Vec::new() };
        (0..shapes).for_each(|_| nesting.grow(&mut rng, has_standbys));
        rng.shuffle(&mut nesting.shapes);
        nesting
    }

    /// Returns the topology file's text. Router `i` listens on `base_port + 2 * i`.
    pub(crate) fn ron(&self, base_port: u16) -> String {
        let routers = self.routers.iter().map(|name| format!("Router(name: {name:?})"));
        format!(
            "Federation(\nname: \"nesting\",\nbase_port: {base_port},\n\
             routers: [\n{}\n],\nnetwork: [\n{}\n],\n)\n",
            routers.collect::<Vec<_>>().join(",\n"),
            self.shapes.join(",\n"),
        )
    }

    fn grow(&mut self, rng: &mut Rng, has_standbys: bool) {
        let [earlier, standby] =
            [(); 2].map(|()| self.routers[rng.usize(..self.routers.len())].clone());
        let (kind, size) = match rng.u8(..4) {
            0 => ("Tree", rng.usize(2..=4)),
            1 => ("Mesh", rng.usize(2..=4)),
            2 => ("Hypercube", 1 << rng.u8(1..=3)),
            _ => ("Link", 2),
        };
        let has_standby = has_standbys && kind == "Tree" && standby != earlier;
        let mut members = vec![earlier];
        for _ in 1..size {
            let name = format!("r{}", self.routers.len());
            self.routers.push(name.clone());
            members.push(name);
        }
        if kind != "Link" && !has_standby {
            rng.shuffle(&mut members);
        }
        self.shapes.push(match kind {
            "Tree" if has_standby => format!(
                "Tree(parent: {:?}, children: {:?}, standby: {standby:?})",
                members[0],
                &members[1..]
            ),
            "Tree" => format!("Tree(parent: {:?}, children: {:?})", members[0], &members[1..]),
            "Link" => two_way_link(&members[0], &members[1], rng),
            _ => format!("{kind}(members: {members:?})"),
        });
    }
}

/// Returns a two-way `Link` entry with random options. Only the new router's end may be `Upper`, so
/// that no router has two explicit `Upper` links, between which it would forward nothing.
fn two_way_link(earlier: &str, new: &str, rng: &mut Rng) -> String {
    let mut ends = [(earlier, vec!["Source", "Sink"]), (new, vec!["Source", "Sink"])];
    if rng.bool() {
        ends[1].1.push("Upper");
    }
    ends[rng.usize(..2)].1.push("Persistent");
    rng.shuffle(&mut ends);
    let [(from, at_from), (to, at_to)] = ends.map(|(name, flags)| (name, flags.join(", ")));
    format!("Link(from: {from:?}, to: {to:?}, at_from: [{at_from}], at_to: [{at_to}])")
}

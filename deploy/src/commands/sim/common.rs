//! The flags that all simulators share.

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Arg, value_parser};
use fedmesh_sims::{RouterLayout, Setup};

use crate::output::Format;

const MAX_FEDERATES: i64 = 128;
const LAYOUTS: &[(&str, RouterLayout)] = &[
    (RouterLayout::Tree.name(), RouterLayout::Tree),
    (RouterLayout::Mesh.name(), RouterLayout::Mesh),
];

/// The flags that every simulator takes. Each simulator sets the minimum and the default of
/// `--federates` with [`configure_federates`].
#[derive(Clone, Copy, Debug, clap::Args)]
pub(super) struct CommonArgs {
    /// The seed for all random choices in the scenario
    #[arg(long, default_value_t = 1)]
    pub(super) seed: u64,
    /// How many federate processes take part
    #[arg(long)]
    federates: u16,
    /// How the three routers are joined
    #[arg(long, default_value = "tree", value_parser = one_of(LAYOUTS))]
    network: RouterLayout,
    #[command(flatten)]
    pub(super) format: Format,
}

/// Returns a function for `#[command(mut_arg("federates", ...))]` that sets the flag's minimum and
/// default.
pub(super) fn configure_federates(min: i64, default: &'static str) -> impl FnOnce(Arg) -> Arg {
    let allowed = value_parser!(u16).range(min..=MAX_FEDERATES);
    move |flag| flag.value_parser(allowed).required(false).default_value(default)
}

impl CommonArgs {
    pub(super) fn setup(self) -> Setup {
        Setup { federates: self.federates, layout: self.network }
    }
}

/// Returns a parser that accepts the names in `choices`, and yields the value paired with the name.
pub(super) fn one_of<T: Copy + Send + Sync>(
    choices: &'static [(&str, T)],
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(choices.iter().map(|&(name, _)| name)).try_map(|given| {
        choices
            .iter()
            .find(|(name, _)| *name == given)
            .map(|&(_, value)| value)
            .ok_or("no such choice")
    })
}

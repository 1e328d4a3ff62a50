//! Converts between lines of text and messages, for `fedmesh pub` and `fedmesh sub`.

mod publish;
mod subscribe;

pub(crate) use publish::publish;
pub(crate) use subscribe::print_messages;

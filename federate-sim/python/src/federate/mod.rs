//! Objects, interactions, motion and logical time.

mod class;
mod event;
mod motion;
mod object;
mod piece;
mod script;
mod settings;
mod shared;
mod speed;
mod subscription;
mod time;
mod value;

pub(crate) use class::{Events, Federate};
pub(crate) use motion::Motion;
pub(crate) use object::Object;
pub(crate) use script::{Curve, Script};
pub(crate) use speed::{Speed, Velocity};
pub(crate) use subscription::{Expression, Filter, Subscription};
pub(crate) use time::Time;

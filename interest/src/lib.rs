//! Who wants what.

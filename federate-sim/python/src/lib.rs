//! The compiled part of the Python package `fedmesh`. Its plain records, events and exceptions are
//! written in Python, under `python/fedmesh`, beside the stubs.
//!
//! | Modules | Job |
//! |---|---|
//! | `pipe`, `earth` | The pipe API, with its spaces and regions |
//! | `federate` | Objects, interactions, motion and logical time |
//! | `waiting` | Waits that release the GIL and heed signals |
//! | `closing` | Seeing to it that every connection is closed, or its loss reported |
//! | `arguments`, `error` | From Python's values, and to its exceptions |

/// A class from the Python half of the package, which is looked up once.
macro_rules! class {
    ($py:expr, $module:literal, $name:literal) => {{
        use pyo3::{Py, sync::PyOnceLock, types::PyType};
        static CLASS: PyOnceLock<Py<PyType>> = PyOnceLock::new();
        CLASS.import($py, concat!("fedmesh.", $module), $name)?
    }};
}

mod arguments;
mod closing;
mod earth;
mod error;
mod federate;
mod pipe;
mod waiting;

#[pyo3::pymodule]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::{
        earth::{Area, Position},
        federate::{
            Curve, Events, Expression, Federate, Filter, Motion, Object, Script, Speed,
            Subscription, Time, Velocity,
        },
        pipe::{
            Cells, Connection, Message, Region, Space, SyncId, connect, connect_from_env,
            topic_hash,
        },
    };

    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        crate::closing::install(module)
    }
}

//! The compiled part of the Python package `fedmesh`. The package's data classes, events and
//! exceptions are written in Python, under `python/fedmesh`, next to the type stubs.
//!
//! | Modules | Job |
//! |---|---|
//! | `pipe`, `earth` | The pipe API, with its spaces and regions |
//! | `federate` | Objects, interactions, motion and logical time |
//! | `waiting` | Blocking calls that release the GIL and respond to signals |
//! | `closing` | Closes every connection, and warns if messages may have been lost |
//! | `arguments`, `error` | Converts arguments from Python, and errors to Python exceptions |

/// Returns a class that is defined in the package's Python source. The first use imports the class,
/// and later uses find it in a cache.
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

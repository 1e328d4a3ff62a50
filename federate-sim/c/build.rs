//! Gives the shared library its soname.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|system| system == "linux") {
        // The ABI only grows, so this number does not follow the version.
        println!("cargo::rustc-cdylib-link-arg=-Wl,-soname,libfedmesh.so.0");
        // Our threads and thread-local destructors may outlast a plug-in host's `dlclose`.
        println!("cargo::rustc-cdylib-link-arg=-Wl,-z,nodelete");
    }
}

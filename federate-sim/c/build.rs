//! Sets the shared library's soname and linker flags.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|system| system == "linux") {
        // The ABI never changes incompatibly, so the soname stays the same from release to release.
        println!("cargo::rustc-cdylib-link-arg=-Wl,-soname,libfedmesh.so.0");
        // Keep the library loaded after a plug-in host calls `dlclose`, because the library's
        // threads and thread-local destructors may still need its code.
        println!("cargo::rustc-cdylib-link-arg=-Wl,-z,nodelete");
    }
}

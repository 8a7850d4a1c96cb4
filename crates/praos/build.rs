//! Lets the tests that read the fixtures be reported as ignored where the folder is absent.

fn main() {
    let fixtures = std::path::Path::new("../../../shared/fixtures");
    println!("cargo::rustc-check-cfg=cfg(has_fixtures)");
    println!("cargo::rerun-if-changed=build.rs");
    if fixtures.is_dir() {
        println!("cargo::rerun-if-changed={}", fixtures.display());
        println!("cargo::rustc-cfg=has_fixtures");
    }
}

//! Tells the tests which back ends this machine lacks, so that they are reported as ignored, never as passed.
//! The library itself does not read these flags: it holds every back end and chooses at run time.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(tests_reach_avx2, tests_reach_ifma)");
    #[cfg(target_arch = "x86_64")]
    for (flag, is_reachable) in [
        ("avx2", is_x86_feature_detected!("fma") && is_x86_feature_detected!("avx2")),
        ("ifma", is_x86_feature_detected!("avx512ifma") && is_x86_feature_detected!("avx512vbmi")),
    ] {
        if is_reachable {
            println!("cargo::rustc-cfg=tests_reach_{flag}");
        }
    }
}

//! Every back end goes through the same tests. None reads a file, so all can run on an emulated CPU.

mod arithmetic;
mod signing;
mod verifying;
mod vrf;
mod vrf_reference;

use rand::{Rng, SeedableRng, rngs::StdRng};

fn seeded() -> StdRng {
    StdRng::seed_from_u64(25519)
}

fn random_bytes(rng: &mut StdRng, length: usize) -> Vec<u8> {
    (0..length).map(|_| rng.random()).collect()
}

fn slices(messages: &[Vec<u8>]) -> Vec<&[u8]> {
    messages.iter().map(Vec::as_slice).collect()
}

macro_rules! suite {
    ($name:ident, $lanes:ty, $is_reachable:meta) => {
        suite!($name, $lanes, $is_reachable,
            arithmetic::field_operations_hold_at_the_limb_bounds,
            arithmetic::encoding_is_canonical_around_the_modulus,
            arithmetic::inverses_and_roots_match_big_integers,
            arithmetic::scalars_match_big_integers,
            arithmetic::base_multiples_match_dalek_at_the_digit_edges,
            arithmetic::affine_sums_match_dalek_for_exceptional_and_edge_scalars,
            arithmetic::table_multiples_match_dalek_for_every_window,
            arithmetic::public_multiples_match_dalek_at_the_digit_edges,
            arithmetic::hashes_match_their_crates,
            signing::every_length_around_the_block_edges,
            signing::every_batch_size_around_each_change_of_method,
            signing::a_fault_gives_an_error_and_no_signature,
            signing::secrets_stay_within_the_wiped_stack,
            verifying::edge_cases_get_strict_verdicts_in_every_lane,
            verifying::a_flipped_bit_spoils_only_its_own_signature,
            verifying::a_key_that_has_earned_a_table_gets_the_same_verdicts,
            verifying::affine_sums_give_strict_verdicts_with_every_window,
            verifying::a_key_with_a_small_order_part_gets_no_affine_table,
            verifying::sums_that_meet_are_left_to_the_complete_formulas,
            vrf::proofs_and_outputs_match_the_reference,
            vrf::the_map_matches_the_reference_at_its_edges,
            vrf::verdicts_match_the_reference
        );
    };
    ($name:ident, $lanes:ty, $is_reachable:meta, $($module:ident::$test:ident),*) => {
        mod $name {$(
            #[test]
            #[cfg_attr(not($is_reachable), ignore = "this CPU lacks the back end")]
            fn $test() {
                let backend = crate::Backend::named(stringify!($name)).expect("this CPU lacks the back end");
                super::$module::$test::<$lanes>(backend);
            }
        )*}
    };
}

#[cfg(target_arch = "x86_64")]
suite!(avx512ifma, crate::lanes::ifma::Ifma, tests_reach_ifma);
#[cfg(target_arch = "x86_64")]
suite!(avx2, crate::lanes::avx2::Avx2, tests_reach_avx2);
#[cfg(target_arch = "aarch64")]
suite!(neon, crate::lanes::neon::Neon, all());
suite!(portable, crate::lanes::portable::Portable, all());

//! The leader check, and the fractions that it is made of.

use crate::leader::{Lottery, Ratio};

fn ratio(numerator: u64, denominator: u64) -> Ratio {
    Ratio::new(numerator, denominator).unwrap()
}

#[test]
fn no_stake_never_leads_unless_every_slot_is_active() {
    assert_eq!(Lottery::new(ratio(1, 20)).largest_winner(32, Ratio::ZERO), None);
    assert_eq!(Lottery::new(ratio(1, 1)).largest_winner(32, Ratio::ZERO), Some(vec![0xff; 32]));
}

/// The Praos paper gives a pool the chance 1 - (1 - f)^stake.
#[test]
fn the_threshold_is_the_chance_that_the_paper_gives() {
    for denominator in [1, 2, 1000] {
        let largest = Lottery::new(ratio(1, 20)).largest_winner(8, ratio(1, denominator)).unwrap();
        let chance = u64::from_be_bytes(largest.try_into().unwrap()) as f64 / 2f64.powi(64);
        let expected = 1.0 - 0.95f64.powf(1.0 / denominator as f64);
        assert!((chance - expected).abs() < 1e-14, "{chance} for a stake of 1/{denominator}");
    }
}

#[test]
fn overlay_slots_are_spread_evenly_from_the_first() {
    let overlay = |share: Ratio| Vec::from_iter((0..10).filter(|&slot| share.is_overlay_slot(slot)));
    assert_eq!(overlay(Ratio::ZERO), [0; 0]);
    assert_eq!(overlay(ratio(3, 10)), [0, 3, 6]);
    assert_eq!(overlay(ratio(1, 1)).len(), 10);
}

#[test]
fn a_window_in_slots_is_rounded_up() {
    assert_eq!(ratio(1, 20).slots_for(3 * 2160), 129_600);
    assert_eq!(ratio(3, 10).slots_for(1), 4);
}
